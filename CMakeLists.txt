cmake_minimum_required(VERSION 3.21)
project(fitalloc VERSION 1.0.0 LANGUAGES C
        DESCRIPTION "Thread-safe segregated-list allocator with measurable fit policies")

set(FITALLOC_SANITIZE "" CACHE STRING "Instrument with -fsanitize=: thread, or address,undefined")
set(FITALLOC_CHECKER "" CACHE STRING "Show block bounds to a memory checker: valgrind or asan")
option(FITALLOC_DEBUG "Assert invariants and the lock order; allow random yields" OFF)
option(FITALLOC_LOCK_PROFILE "Time every lock, and add the times to the statistics" OFF)
option(FITALLOC_WERROR "Treat warnings as errors" OFF)

if(PROJECT_IS_TOP_LEVEL)
    if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
        set(CMAKE_BUILD_TYPE RelWithDebInfo CACHE STRING "Build type" FORCE)
    endif()
    set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
    set(CMAKE_LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
    set(CMAKE_ARCHIVE_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
    option(BUILD_TESTING "Build the tests, stress programs and benchmarks" ON)
endif()

include(GNUInstallDirs)
find_package(Threads REQUIRED)

# These settings reach this directory and those below it, never a parent project.
set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
add_compile_definitions(_GNU_SOURCE)
add_compile_options(-Wall -Wextra $<$<BOOL:${FITALLOC_WERROR}>:-Werror>)
if(FITALLOC_SANITIZE)
    add_compile_options(-fsanitize=${FITALLOC_SANITIZE} -fno-sanitize-recover=all
                        -fno-omit-frame-pointer)
    add_link_options(-fsanitize=${FITALLOC_SANITIZE})
endif()

add_subdirectory(src)

if(PROJECT_IS_TOP_LEVEL)
    add_subdirectory(bench/patterns)
    add_subdirectory(src/fitlab)
    add_subdirectory(examples)
    if(BUILD_TESTING)
        enable_language(CXX)
        enable_testing()
        add_subdirectory(tests)
        add_subdirectory(stress)
        add_subdirectory(bench)
    endif()
endif()
