add_executable(checker_subject subject.c)
target_link_libraries(checker_subject PRIVATE fitalloc Threads::Threads)
target_compile_options(checker_subject PRIVATE -O0)
if(FITALLOC_CHECKER STREQUAL asan)
    target_compile_options(checker_subject PRIVATE -fsanitize=address)
    target_link_options(checker_subject PRIVATE -fsanitize=address)
endif()

add_test(NAME checkers_${FITALLOC_CHECKER} WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
         COMMAND Python3::Interpreter -B -m unittest --verbose test_${FITALLOC_CHECKER})
set_tests_properties(checkers_${FITALLOC_CHECKER} PROPERTIES LABELS checkers TIMEOUT 600
                     ENVIRONMENT SUBJECT=$<TARGET_FILE:checker_subject>)
