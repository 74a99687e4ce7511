add_executable(stress main.c options.c run.c entries.c slots.c scenarios.c lifecycle.c shift.c
               purge.c profile.c checks.c)
target_compile_options(stress PRIVATE -Wconversion)
if(FITALLOC_SANITIZE)
    target_compile_definitions(stress PRIVATE STRESS_SANITIZED)
endif()
target_link_libraries(stress PRIVATE fitalloc Threads::Threads)
add_dependencies(stress mymalloc)

# stress_test(NAME ENVIRONMENT argument...)
function(stress_test name environment)
    add_test(NAME ${name} COMMAND stress ${ARGN})
    set_tests_properties(${name} PROPERTIES LABELS stress TIMEOUT 600 ENVIRONMENT "${environment}")
endfunction()

# A short delay, so that purges happen inside the calls of a short run.
set(options FITALLOC_OPTIONS=purge_delay=5)
if(FITALLOC_DEBUG)
    string(APPEND options ,yield=8)
endif()

stress_test(stress_all ${options} --seconds 5)
# On both sides of the size from which a block has a mapping of its own.
stress_test(stress_huge_blocks ${options} --scenario realloc --entry fit --threads 2 --seconds 0
            --max-size 40000000)
if(TARGET fitalloc_malloc)
    stress_test(stress_drop_in "${options};LD_PRELOAD=$<TARGET_FILE:fitalloc_malloc>"
                --seconds 5 --seed 2)
    # With this library, the threads' heaps take turns on the program break.
    stress_test(stress_shared_break "${options};LD_PRELOAD=$<TARGET_FILE:mymalloc>"
                --entry ts --seconds 1)
endif()

# These take over mmap and SIGSEGV, which a sanitizer needs for itself.
if(NOT FITALLOC_SANITIZE)
    find_package(PkgConfig REQUIRED)
    pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)
    fitalloc_test(test_stalls SOURCES test_stalls.c LIBRARIES fitalloc)
    fitalloc_test(test_grace SOURCES test_grace.c LIBRARIES fitalloc)
endif()

# A sanitizer cannot follow a thread into its last destructor, or one that glibc starts.
if(TARGET fitalloc_malloc)
    fitalloc_test(test_lifetimes SOURCES test_lifetimes.c LIBRARIES test_isolated fitalloc)
    target_include_directories(test_lifetimes PRIVATE ${PROJECT_SOURCE_DIR}/tests)
endif()

# Each Spin model is sound as it stands, and faulty without any one of its safeguards.
function(model_test model claim)
    add_test(NAME ${model}_${claim}
             COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/check-protocol ${model} ${ARGN})
    set_tests_properties(${model}_${claim} PROPERTIES LABELS spin TIMEOUT 300)
endfunction()

# The models do not depend on how the library is built, so plain builds are enough.
if(NOT FITALLOC_SANITIZE AND NOT CMAKE_CROSSCOMPILING)
    model_test(protocol is_sound)
    model_test(protocol needs_neighbour_locks NO_NEIGHBOUR_LOCKS no_block_handed_out_twice)
    model_test(protocol needs_lock_order NO_LOCK_ORDER "invalid end state")
    model_test(protocol needs_provisional_tags NO_PROVISIONAL_TAGS no_neighbours_unmerged)
    model_test(protocol needs_second_read NO_SECOND_READ no_neighbours_unmerged)
    model_test(protocol needs_second_search NO_SECOND_SEARCH no_needless_growth)
    model_test(protocol needs_rescan NO_RESCAN no_needless_growth)
    model_test(protocol needs_count_in_first NO_COUNT_IN_FIRST no_needless_growth)

    model_test(purge is_sound)
    model_test(purge needs_wait_to_cut NO_WAIT_TO_CUT no_stale_calloc)
    model_test(purge needs_overlap_check NO_OVERLAP_CHECK no_live_page_purged)
    model_test(purge needs_wait_to_fill NO_WAIT_TO_FILL no_live_page_purged)
    model_test(purge needs_wait_for_locked NO_WAIT_FOR_LOCKED no_page_miscounted)
    model_test(purge needs_count_under_lock NO_COUNT_UNDER_LOCK no_stale_calloc)
    model_test(purge needs_locked_state NO_LOCKED_STATE no_stale_calloc)
    model_test(purge needs_wait_to_freeze NO_WAIT_TO_FREEZE no_purge_while_frozen)
endif()
