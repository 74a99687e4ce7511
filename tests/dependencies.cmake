# Finds what the tests and benchmarks need to build, and names all that is missing at once.

# A cross build cannot run other programs, and a checker's build has no caches to test or time.
if(CMAKE_CROSSCOMPILING OR FITALLOC_CHECKER)
    set(tests_are_few TRUE)
endif()

set(missing_packages)
macro(note_unless_found found package)
    if(NOT ${found})
        list(APPEND missing_packages ${package})
    endif()
endmacro()

find_package(PkgConfig QUIET)
note_unless_found(PKG_CONFIG_FOUND pkg-config)
if(PKG_CONFIG_FOUND)
    pkg_check_modules(CMOCKA QUIET IMPORTED_TARGET cmocka)
endif()
note_unless_found(CMOCKA_FOUND libcmocka-dev)

if(NOT CMAKE_CROSSCOMPILING)
    find_package(Python3 3.10 QUIET COMPONENTS Interpreter)
    note_unless_found(Python3_FOUND python3)
endif()

if(NOT tests_are_few)
    find_program(ANY_CXX_COMPILER NAMES c++ g++ clang++)
    if(CMAKE_CXX_COMPILER OR DEFINED ENV{CXX} OR ANY_CXX_COMPILER)
        enable_language(CXX)
    endif()
    note_unless_found(CMAKE_CXX_COMPILER_LOADED g++)
    find_package(benchmark QUIET)
    note_unless_found(benchmark_FOUND libbenchmark-dev)
endif()

if(missing_packages)
    list(JOIN missing_packages " " missing_packages)
    message(FATAL_ERROR "The tests and benchmarks need more packages. On Debian:\n"
                        "    apt-get install ${missing_packages}\n"
                        "Or leave them out, with -DBUILD_TESTING=OFF.")
endif()
