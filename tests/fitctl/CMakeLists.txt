if(NOT TARGET fitctl)
    return()
endif()

function(subject name)
    add_executable(${name} subject.c storm.c)
    target_compile_options(${name} PRIVATE -g -fno-optimize-sibling-calls)
    target_link_libraries(${name} PRIVATE ${ARGN} Threads::Threads)
endfunction()

subject(fitctl_subject fitalloc)
pkg_check_modules(SECCOMP QUIET IMPORTED_TARGET libseccomp)
if(SECCOMP_FOUND)
    target_link_libraries(fitctl_subject PRIVATE PkgConfig::SECCOMP)
    target_compile_definitions(fitctl_subject PRIVATE HAS_SECCOMP)
endif()
set(topics corruption storm)
if(TARGET fitalloc_malloc)
    subject(fitctl_static_subject fitalloc_malloc_static -static -s -Wl,--gc-sections)
    list(APPEND topics reading requests refusals profile servers)
endif()

foreach(topic IN LISTS topics)
    add_test(NAME fitctl_${topic}
             COMMAND Python3::Interpreter -B ${CMAKE_CURRENT_SOURCE_DIR}/test_${topic}.py --verbose)
    set_tests_properties(fitctl_${topic} PROPERTIES LABELS fitctl TIMEOUT 300 ENVIRONMENT
        "FITALLOC_BUILD=${PROJECT_BINARY_DIR};PYTHONPATH=${PROJECT_SOURCE_DIR}/tests/programs")
endforeach()
