add_library(fitalloc_patterns STATIC pattern.c coursework.c pool_workloads.c distributions.c)
target_include_directories(fitalloc_patterns PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_compile_options(fitalloc_patterns PRIVATE -Wconversion)
target_link_libraries(fitalloc_patterns PRIVATE Threads::Threads m)
