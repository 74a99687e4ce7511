include(../support/support.cmake)

foreach(topic address_space aligned cost footprint fork huge_pages lifetime limits peaks
              requests shared_break steady teardown thread_heaps thresholds untouched)
    fitalloc_test(faults_${topic} SOURCES ${topic}.c LIBRARIES test_isolated fitalloc)
endforeach()
foreach(topic giving_back loops)
    fitalloc_test(faults_${topic} SOURCES ${topic}.c spike.c LIBRARIES test_isolated fitalloc)
endforeach()

pkg_check_modules(HOST_URCU REQUIRED IMPORTED_TARGET liburcu-bp)
target_link_libraries(faults_fork PRIVATE PkgConfig::HOST_URCU)

add_library(tls_module MODULE programs/tls_module.c)
set_target_properties(tls_module PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
set_source_files_properties(lifetime.c PROPERTIES
    COMPILE_DEFINITIONS TLS_MODULE_PATH="$<TARGET_FILE:tls_module>")
add_dependencies(faults_lifetime tls_module)

# A sanitizer must see the system calls itself, and rules out the drop-in.
if(NOT TARGET fitalloc_malloc)
    return()
endif()

# The shared library starts before everything else. Only with the archive can a call, or another
# fork handler, come before the allocator's constructor.
foreach(topic fork lifetime)
    fitalloc_test(faults_${topic}_static SOURCES ${topic}.c
                  LIBRARIES test_isolated fitalloc_malloc_static)
    add_dependencies(faults_${topic}_static tls_module)
endforeach()

fitalloc_test(faults_system_calls SOURCES system_calls.c fake_kernel.c LIBRARIES test_isolated fitalloc)
set_target_properties(faults_system_calls PROPERTIES ENABLE_EXPORTS ON)

fitalloc_test(faults_linking SOURCES linking.c LIBRARIES test_process)
target_compile_definitions(faults_linking PRIVATE
    PROGRAM_DIRECTORY="$<TARGET_FILE_DIR:every_call>"
    DROP_IN_PATH="$<TARGET_FILE:fitalloc_malloc>"
    COURSEWORK_PATH="$<TARGET_FILE:mymalloc>"
    LIBRARY_PATH="$<TARGET_FILE:fitalloc>")

set(CMAKE_CXX_STANDARD 17)
add_compile_options($<$<COMPILE_LANGUAGE:CXX>:-fsized-deallocation>)
# It is the point of this one to define no sized delete, which gcc would warn of.
set_source_files_properties(programs/own_new.cpp PROPERTIES COMPILE_OPTIONS -Wno-extra)

function(add_program name source)
    add_executable(${name} programs/${source})
    target_link_libraries(${name} PRIVATE ${ARGN} Threads::Threads ${CMAKE_DL_LIBS})
    add_dependencies(faults_linking ${name})
endfunction()

foreach(source every_call.c every_new.cpp own_new.cpp)
    get_filename_component(name ${source} NAME_WE)
    add_program(${name} ${source} fitalloc_malloc)
    add_program(${name}_static ${source} -static fitalloc_malloc_static)
endforeach()
add_program(load_cxx load_cxx.c)
add_program(unload unload.c)
add_program(low_heap low_heap.c -no-pie fitalloc_malloc)
add_program(own_malloc own_malloc.c)
add_program(with_library two_copies.c fitalloc)
add_program(with_coursework two_copies.c mymalloc)
add_program(with_drop_in two_copies.c fitalloc_malloc)

function(add_module name source)
    add_library(${name} MODULE programs/${source})
    set_target_properties(${name} PROPERTIES LIBRARY_OUTPUT_DIRECTORY ${CMAKE_CURRENT_BINARY_DIR})
    target_link_libraries(${name} PRIVATE ${ARGN})
    add_dependencies(faults_linking ${name})
endfunction()

add_module(cxx_module every_new.cpp fitalloc)

# Code with a static C++ runtime, which has a new-handler's parts only if it sets one.
add_program(every_new_own_runtime every_new.cpp -static-libstdc++ fitalloc_malloc)
foreach(name bare_new bare_new_handler)
    add_program(${name} bare_new.cpp -static-libstdc++ fitalloc_malloc)
    add_program(${name}_unaware bare_new.cpp -static-libstdc++)
    add_module(${name}_module bare_new.cpp -static-libstdc++)
endforeach()
set_property(TARGET bare_new_handler bare_new_handler_unaware bare_new_handler_module
             PROPERTY COMPILE_DEFINITIONS WITH_HANDLER)
