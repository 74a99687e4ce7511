find_package(benchmark REQUIRED)

# Without -fno-builtin the compiler would remove the very calls that are being timed.
add_compile_options(-fno-builtin -Wconversion)

add_library(bench_harness STATIC support/harness.c)
target_include_directories(bench_harness PUBLIC support)
target_link_libraries(bench_harness PUBLIC Threads::Threads)

add_library(bench_shim STATIC support/shim.cpp)
target_link_libraries(bench_shim PUBLIC bench_harness PRIVATE benchmark::benchmark)

add_custom_target(benchmarks)

# bench_program(NAME SOURCES file... LIBRARIES target...) builds bench/NAME, as target bench_NAME.
function(bench_program name)
    cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
    add_executable(bench_${name} ${arg_SOURCES})
    target_link_libraries(bench_${name} PRIVATE ${arg_LIBRARIES})
    set_target_properties(bench_${name} PROPERTIES OUTPUT_NAME ${name})
    add_dependencies(benchmarks bench_${name})
endfunction()

bench_program(workloads LIBRARIES bench_shim
              SOURCES workloads/main.c workloads/small.c workloads/sizes.c workloads/threads.c
                      workloads/queue.c workloads/sessions.c workloads/latency.c)
bench_program(size_map SOURCES size_map.c LIBRARIES bench_harness)
bench_program(busy_thread SOURCES busy_thread.c LIBRARIES bench_harness)
bench_program(longest_call SOURCES longest_call.c LIBRARIES bench_harness)
bench_program(measure SOURCES measure.c LIBRARIES bench_harness)
bench_program(trivial SOURCES trivial.c)
bench_program(coursework SOURCES coursework.c LIBRARIES bench_shim fitalloc_patterns fitalloc)
bench_program(contention SOURCES contention.c LIBRARIES bench_shim fitalloc)
bench_program(scaling SOURCES scaling.c LIBRARIES bench_harness fitalloc)

add_subdirectory(tests)
