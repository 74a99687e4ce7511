# CPack runs this on the staged files. Debian wants man pages and changelogs compressed, with no
# time stamp; a plain install leaves them as they are.
file(GLOB_RECURSE files "${CPACK_TEMPORARY_DIRECTORY}/*")
list(FILTER files INCLUDE REGEX "/(man[1-9]/[^/]+\\.[1-9]|doc/fitalloc/copyright)$")
foreach(file IN LISTS files)
    if(file MATCHES "^(.*)/copyright$")
        set(file "${CMAKE_MATCH_1}/changelog")
        configure_file("${CPACK_FITALLOC_CHANGELOG}" "${file}" COPYONLY NO_SOURCE_PERMISSIONS)
    endif()
    execute_process(COMMAND gzip -9 --no-name "${file}" COMMAND_ERROR_IS_FATAL ANY)
endforeach()
