# Files that are written during the install, when the prefix is known and the program is built.

# Sets `target` to where `path` goes, and lists it in install_manifest.txt. For use in a function.
macro(begin_file path)
  get_filename_component(prefix "${CMAKE_INSTALL_PREFIX}/" ABSOLUTE)
  set(target "$ENV{DESTDIR}${prefix}/${path}")
  message(STATUS "Installing: ${target}")
  get_filename_component(folder "${target}" DIRECTORY)
  file(MAKE_DIRECTORY "${folder}")
  set(CMAKE_INSTALL_MANIFEST_FILES ${CMAKE_INSTALL_MANIFEST_FILES} "${prefix}/${path}" PARENT_SCOPE)
endmacro()

function(install_unit)
  begin_file(lib/systemd/system/tollgate.service)
  configure_file("${CMAKE_CURRENT_FUNCTION_LIST_DIR}/tollgate.service.in" "${target}"
                 @ONLY NO_SOURCE_PERMISSIONS)
endfunction()

function(install_man_page program name)
  begin_file(share/man/man1/${name}.1.gz)
  execute_process(COMMAND "${CMAKE_CURRENT_FUNCTION_LIST_DIR}/write_man_page" "${program}" ${name}
                  COMMAND gzip -9n
                  OUTPUT_FILE "${target}" COMMAND_ERROR_IS_FATAL ANY)
  file(CHMOD "${target}" PERMISSIONS OWNER_READ OWNER_WRITE GROUP_READ WORLD_READ)
endfunction()
