fitalloc_test(test_patterns SOURCES test_patterns.c LIBRARIES fitalloc_patterns m)
fitalloc_test(test_spread SOURCES test_spread.c ${PROJECT_SOURCE_DIR}/tools/fitlab/spread.c
              LIBRARIES m)
target_include_directories(test_spread PRIVATE ${PROJECT_SOURCE_DIR}/tools/fitlab)

if(NOT TARGET fitlab)
    message(WARNING "fitlab is not being built, so it will not be tested.")
    return()
endif()
find_package(Python3 REQUIRED COMPONENTS Interpreter)

set(environment FITLAB_BUILD=${PROJECT_BINARY_DIR} FITLAB_CMAKE=${CMAKE_COMMAND}
                CC=${CMAKE_C_COMPILER})
if(FITALLOC_SANITIZE)
    list(APPEND environment FITLAB_SANITIZE=1)
endif()

function(fitlab_test name)
    add_test(NAME fitlab_${name}
             COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/test_${name}.py -v)
    set_tests_properties(fitlab_${name} PROPERTIES LABELS fitlab TIMEOUT 600 ENVIRONMENT
                         "${environment}")
endfunction()

fitlab_test(run)
fitlab_test(replay)
fitlab_test(score)

# Sanitized builds have no recorder or runner, and are too slow for long searches in one list.
if(NOT FITALLOC_SANITIZE)
    add_executable(fitlab_subject subject.c)
    target_link_libraries(fitlab_subject PRIVATE Threads::Threads)
    add_library(slow_allocator MODULE slow_allocator.c)
    add_executable(fitlab_subject_cxx subject.cpp)
    set_target_properties(fitlab_subject_cxx PROPERTIES CXX_STANDARD 17)

    fitlab_test(allocators)
    fitlab_test(findings)
    fitlab_test(manual)
    fitlab_test(record)
    fitlab_test(programs)
    fitlab_test(report)

    add_test(NAME fitlab_fuzz COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/fuzz
                                      ${CMAKE_CURRENT_BINARY_DIR}/fuzzing -seed=1 -runs=30000)
    set_tests_properties(fitlab_fuzz PROPERTIES LABELS fitlab TIMEOUT 600)
endif()
