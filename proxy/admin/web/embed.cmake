# Writes the definition of `embedded_files`: cmake -DFILES=a;b -DOUTPUT=c.cpp -P embed.cmake

set(arrays "")
set(entries "")
foreach(path IN LISTS FILES)
  cmake_path(GET path FILENAME name)
  string(MAKE_C_IDENTIFIER ${name} array)
  # Characters, because compilers limit the length of a string.
  file(READ "${path}" digits HEX)
  string(REGEX REPLACE "(..)" "'\\\\x\\1',\n" characters "${digits}")
  string(APPEND arrays "constexpr char ${array}[] = {\n${characters}};\n")
  string(APPEND entries "{\"${name}\", {${array}, sizeof ${array}}},\n")
endforeach()

file(WRITE "${OUTPUT}" "#include \"proxy/admin/web/embedded.h\"
namespace tollgate::admin {
${arrays}
constexpr EmbeddedFile files[] = {
${entries}};
std::span<const EmbeddedFile> embedded_files() { return files; }
}
")
