find_file(TOLLGATE_CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js REQUIRED
          DOC "Chart.js 3, from the package libjs-chart.js")

set(files index.html icon.svg style.css api.js charts.js dom.js format.js lookup.js main.js
          panels.js timeline.js)
list(TRANSFORM files PREPEND ${CMAKE_CURRENT_SOURCE_DIR}/)
list(APPEND files ${TOLLGATE_CHART_JS})

set(embedded ${CMAKE_CURRENT_BINARY_DIR}/embedded.cpp)
add_custom_command(OUTPUT ${embedded}
  COMMAND ${CMAKE_COMMAND} "-DFILES=${files}" -DOUTPUT=${embedded}
          -P ${CMAKE_CURRENT_SOURCE_DIR}/embed.cmake
  DEPENDS embed.cmake ${files}
  COMMENT "Embedding the dashboard"
  VERBATIM)

tollgate_library(web SOURCES assets.cpp ${embedded})
