# These make builds of their own, so running them from an instrumented one would add nothing.
if(NOT FITALLOC_SANITIZE)
    add_test(NAME install COMMAND Python3::Interpreter -B -m unittest discover --verbose
             WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
    set_tests_properties(install PROPERTIES LABELS install TIMEOUT 900 ENVIRONMENT
                         "RELEASE_BUILD=${CMAKE_CURRENT_BINARY_DIR}/release;CC=${CMAKE_C_COMPILER}")
endif()
