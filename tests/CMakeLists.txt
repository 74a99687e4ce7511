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

# Registers test_TOPIC.py of this folder, for each topic. They may import from tests/programs.
function(fitalloc_python_tests)
    get_filename_component(folder ${CMAKE_CURRENT_SOURCE_DIR} NAME)
    set(environment FITALLOC_BUILD=${PROJECT_BINARY_DIR} CC=${CMAKE_C_COMPILER}
                    PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/programs)
    foreach(topic IN LISTS ARGN)
        add_test(NAME ${folder}_${topic} COMMAND Python3::Interpreter -B
                 ${CMAKE_CURRENT_SOURCE_DIR}/test_${topic}.py --verbose)
        set_tests_properties(${folder}_${topic} PROPERTIES LABELS ${folder} TIMEOUT 300
                             ENVIRONMENT "${environment}")
    endforeach()
endfunction()

if(FITALLOC_CHECKER)
    set(folders checkers)
elseif(CMAKE_CROSSCOMPILING)
    set(folders unit model pool)
else()
    set(folders unit model pool misuse faults operate profile hosts programs fitctl fitlab install)
endif()
foreach(folder IN LISTS folders)
    add_subdirectory(${folder})
endforeach()
