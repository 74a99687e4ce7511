add_compile_options(-Wconversion)

add_executable(kv_load kv_load.c arguments.c)
target_link_libraries(kv_load PRIVATE Threads::Threads)

# Linking the drop-in is all that it takes. A sanitizer has a malloc of its own, so rules it out.
if(TARGET fitalloc_malloc)
    add_executable(kv_server kv_server.c kv_protocol.c kv_table.c arguments.c)
    target_link_libraries(kv_server PRIVATE fitalloc_malloc Threads::Threads)
endif()
