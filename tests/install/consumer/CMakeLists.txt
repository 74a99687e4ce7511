# A project that uses fitalloc. The tests copy it out of the checkout.
cmake_minimum_required(VERSION 3.21)
project(consumer C CXX)

if(FETCH_FROM)
    include(FetchContent)
    FetchContent_Declare(fitalloc GIT_REPOSITORY ${FETCH_FROM} GIT_TAG main)
    FetchContent_MakeAvailable(fitalloc)
else()
    find_package(fitalloc ${WANTED_VERSION} REQUIRED)
endif()

add_link_options(LINKER:--as-needed,--gc-sections)

function(program name source)
    add_executable(${name} ${source})
    target_link_libraries(${name} PRIVATE ${ARGN})
endfunction()

program(api_shared api.c fitalloc::fitalloc)
program(api_archive api.c fitalloc::fitalloc_static)
program(api_static api.c -static fitalloc::fitalloc_static)
program(unaware_shared unaware.c fitalloc::malloc)
program(unaware_archive unaware.c fitalloc::malloc_static)
program(unaware_static unaware.c -static fitalloc::malloc_static)
program(unaware_cxx_shared unaware.cpp fitalloc::malloc)
program(unaware_cxx_archive unaware.cpp fitalloc::malloc_static)
program(unaware_on_glibc unaware.c fitalloc::fitalloc_static)

if(NOT FETCH_FROM)
    find_package(PkgConfig REQUIRED)
    pkg_check_modules(DROP_IN REQUIRED IMPORTED_TARGET fitalloc-malloc)
    program(unaware_by_pkg_config unaware.c PkgConfig::DROP_IN)
endif()
