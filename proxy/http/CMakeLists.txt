tollgate_library(http
  SOURCES base64.cpp basic_credentials.cpp date.cpp headers.cpp http1_parser.cpp
          http1_writer.cpp http2_fields.cpp http2_session.cpp http2_stream.cpp message.cpp syntax.cpp url.cpp
  USES tollgate_net PkgConfig::nghttp2)
