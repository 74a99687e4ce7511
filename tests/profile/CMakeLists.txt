fitalloc_test(profile_sampling SOURCES sampling.c LIBRARIES fitalloc)
if(NOT TARGET fitalloc_malloc)
    return()
endif()

add_compile_options(-O2 -g -fomit-frame-pointer)
add_library(profile_plugin MODULE plugin.cpp)
add_executable(profile_subject subject.c)
target_link_libraries(profile_subject PRIVATE fitalloc_malloc Threads::Threads ${CMAKE_DL_LIBS})
add_executable(profile_static_subject subject.c)
target_compile_definitions(profile_static_subject PRIVATE STATIC_SUBJECT)
target_link_libraries(profile_static_subject PRIVATE fitalloc_malloc_static -static)

if(CMAKE_SYSTEM_PROCESSOR STREQUAL x86_64)
    add_executable(profile_coroutine coroutine.c)
    target_link_libraries(profile_coroutine PRIVATE fitalloc_malloc)
    add_executable(profile_static_coroutine coroutine.c)
    target_link_libraries(profile_static_coroutine PRIVATE fitalloc_malloc_static -static)
endif()

# The example server, with the leak that docs/profiling.md hunts.
set(examples ${PROJECT_SOURCE_DIR}/examples)
add_custom_command(OUTPUT leaky_protocol.c DEPENDS ${examples}/kv_protocol.c VERBATIM
                   COMMAND sed "/free(value)/d" ${examples}/kv_protocol.c > leaky_protocol.c)
add_executable(leaky_kv_server leaky_protocol.c ${examples}/kv_server.c ${examples}/kv_table.c
               ${examples}/arguments.c)
target_include_directories(leaky_kv_server PRIVATE ${examples})
target_link_libraries(leaky_kv_server PRIVATE fitalloc_malloc Threads::Threads)

fitalloc_python_tests(files pprof stacks)
