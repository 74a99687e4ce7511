include(../support/support.cmake)

# The same mistakes under each response: this first test expects the default, an abort.
fitalloc_test(misuse_mistakes SOURCES damage.c expect.c freed.c pointers.c slabs.c
              survivors.c thread_heaps.c
              LIBRARIES test_isolated fitalloc)
foreach(response report handler)
    add_test(NAME misuse_mistakes_with_${response} COMMAND misuse_mistakes)
    set_tests_properties(misuse_mistakes_with_${response} PROPERTIES
        ENVIRONMENT "MISUSE_RESPONSE=${response};TEST_BRIEFLY=1" LABELS misuse TIMEOUT 300)
endforeach()

# A process with threads takes locks.
set_property(TEST misuse_mistakes_with_handler APPEND PROPERTY ENVIRONMENT MISUSE_THREADED=1)

# And with every block a sample of the heap profiler, which leaves no slabs to have survivors.
fitalloc_test(misuse_mistakes_when_sampled SOURCES damage.c expect.c freed.c pointers.c
              LIBRARIES test_isolated fitalloc)
set_tests_properties(misuse_mistakes_when_sampled PROPERTIES
                     ENVIRONMENT "MISUSE_SAMPLED=1;MISUSE_RESPONSE=report;TEST_BRIEFLY=1")

fitalloc_test(misuse_innocent SOURCES innocent.c LIBRARIES test_isolated fitalloc)
