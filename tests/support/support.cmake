# What the tests that run in processes of their own have in common.
include_guard(GLOBAL)

add_library(test_process STATIC ${CMAKE_CURRENT_LIST_DIR}/process.c)
target_link_libraries(test_process PUBLIC PkgConfig::CMOCKA)

# Link libfitalloc beside it. The families that need the drop-in run with that preloaded.
add_library(test_isolated STATIC
            ${CMAKE_CURRENT_LIST_DIR}/blocks.c ${CMAKE_CURRENT_LIST_DIR}/family.c
            ${CMAKE_CURRENT_LIST_DIR}/isolated.c ${CMAKE_CURRENT_LIST_DIR}/usage.c)
target_link_libraries(test_isolated PUBLIC test_process Threads::Threads ${CMAKE_DL_LIBS})
target_include_directories(test_isolated PRIVATE ${PROJECT_SOURCE_DIR}/include)
if(TARGET fitalloc_malloc)
    target_compile_definitions(test_isolated PUBLIC DROP_IN_PATH="$<TARGET_FILE:fitalloc_malloc>")
    add_dependencies(test_isolated fitalloc_malloc)
endif()
