find_package(PkgConfig REQUIRED)
pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

# Or the compiler would remove the very calls that are under test.
add_compile_options(-fno-builtin)
include_directories(${CMAKE_CURRENT_SOURCE_DIR})

# fitalloc_test(NAME SOURCES file... LIBRARIES target...) builds a cmocka program and registers it,
# labelled with the name of its folder.
function(fitalloc_test name)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
    get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
    add_executable(${name} ${arg_SOURCES})
    target_link_libraries(${name} PRIVATE ${arg_LIBRARIES} PkgConfig::CMOCKA Threads::Threads)
    add_test(NAME ${name} COMMAND ${name})
    set_tests_properties(${name} PROPERTIES LABELS ${folder} TIMEOUT 300)
endfunction()

add_subdirectory(unit)
add_subdirectory(model)
add_subdirectory(pool)
add_subdirectory(misuse)
add_subdirectory(faults)
add_subdirectory(programs)
add_subdirectory(fitlab)
add_subdirectory(install)
