include(../support/support.cmake)

# The same mistakes under each response: this first test expects the default, an abort.
fitalloc_test(misuse_mistakes SOURCES damage.c expect.c freed.c pointers.c survivors.c
              thread_heaps.c
              LIBRARIES test_isolated fitalloc)
foreach(response report handler)
    add_test(NAME misuse_mistakes_with_${response} COMMAND misuse_mistakes)
    set_tests_properties(misuse_mistakes_with_${response} PROPERTIES
        ENVIRONMENT MISUSE_RESPONSE=${response} LABELS misuse TIMEOUT 300)
endforeach()

fitalloc_test(misuse_innocent SOURCES innocent.c LIBRARIES test_isolated fitalloc)
