find_package(Python3 3.10 REQUIRED COMPONENTS Interpreter)

function(bench_test name)
    add_test(NAME bench_${name} COMMAND ${Python3_EXECUTABLE} -B -m unittest tests.test_${name}
             WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}/..)
    set_tests_properties(bench_${name} PROPERTIES LABELS bench TIMEOUT 300
                         ENVIRONMENT BENCH_BUILD=${PROJECT_BINARY_DIR})
endfunction()

bench_test(arithmetic)
bench_test(programs)
if(TARGET fitalloc_malloc)
    bench_test(compare)
    bench_test(servers)
endif()
