fitalloc_test(test_pool SOURCES test_pool.c LIBRARIES fitalloc)
fitalloc_test(test_pool_model SOURCES test_pool_model.c LIBRARIES fitalloc)

# With no undefined symbol, the pool can reach no system call. Instrumentation would add some.
if(NOT FITALLOC_SANITIZE)
    add_library(pool_alone OBJECT ${PROJECT_SOURCE_DIR}/src/pool/pool.c)
    target_include_directories(pool_alone PRIVATE ${PROJECT_SOURCE_DIR}/include)
    target_compile_options(pool_alone PRIVATE -O2 -fno-stack-protector)
    add_test(NAME pool_calls_nothing_outside_itself COMMAND ${CMAKE_NM} $<TARGET_OBJECTS:pool_alone>)
    set_tests_properties(pool_calls_nothing_outside_itself PROPERTIES LABELS pool
                         PASS_REGULAR_EXPRESSION " T fit_pool_malloc"
                         FAIL_REGULAR_EXPRESSION " U [a-z]")
endif()
