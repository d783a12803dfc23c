tollgate_library(http
  SOURCES date.cpp headers.cpp http1_parser.cpp http1_writer.cpp message.cpp syntax.cpp url.cpp
  USES tollgate_net)
