/* The ways in which the drop-in gets into a process. The checks are in programs/. */
#include "support/cmocka_headers.h"
#include "support/process.h"

#define PROGRAM(name) PROGRAM_DIRECTORY "/" name
#define MODULE(name) PROGRAM_DIRECTORY "/lib" name ".so"

static void program_succeeds(void **state)
{
    outcome result;
    process_run(*state, &result);
    if (!process_succeeded(&result)) {
        process_describe(*state, &result);
        fail();
    }
}

#define RUN(behaviour, ...)                                                                        \
    {                                                                                              \
        .name = #behaviour, .test_func = program_succeeds, .initial_state = &(launch)              \
        {                                                                                          \
            __VA_ARGS__                                                                            \
        }                                                                                          \
    }

#define TWO_COPIES(behaviour, program, preloaded)                                                  \
    RUN(behaviour, .argv = {PROGRAM(program)}, .preload = (preloaded), .options = "limit=64M")

int main(void)
{
    const struct CMUnitTest tests[] = {
        RUN(one_allocator_serves_every_call, .argv = {PROGRAM("every_call")}),
        RUN(one_allocator_serves_a_static_program, .argv = {PROGRAM("every_call_static")}),
        RUN(null_may_be_freed_when_the_heap_is_near_address_0, .argv = {PROGRAM("low_heap")}),
        RUN(every_form_of_new_works, .argv = {PROGRAM("every_new")}),
        RUN(every_form_of_new_works_in_a_static_program, .argv = {PROGRAM("every_new_static")}),
        RUN(a_program_may_replace_only_the_basic_new, .argv = {PROGRAM("own_new")}),
        RUN(a_static_program_may_replace_only_the_basic_new, .argv = {PROGRAM("own_new_static")}),
        RUN(a_c_program_has_no_cxx_runtime_until_it_loads_one,
            .argv = {PROGRAM("load_cxx"), MODULE("cxx_module"), "shared"}, .preload = DROP_IN_PATH),
        RUN(every_form_of_new_works_with_a_static_runtime,
            .argv = {PROGRAM("every_new_own_runtime")}),
        RUN(a_static_runtime_throws, .argv = {PROGRAM("bare_new")}),
        RUN(a_static_runtime_calls_its_handler, .argv = {PROGRAM("bare_new_handler")}),
        RUN(a_static_runtime_throws_under_preloading, .argv = {PROGRAM("bare_new_unaware")},
            .preload = DROP_IN_PATH),
        RUN(a_static_runtime_calls_its_handler_under_preloading,
            .argv = {PROGRAM("bare_new_handler_unaware")}, .preload = DROP_IN_PATH),
        RUN(a_plug_ins_static_runtime_throws,
            .argv = {PROGRAM("load_cxx"), MODULE("bare_new_module"), "static"},
            .preload = DROP_IN_PATH),
        RUN(a_plug_ins_static_runtime_calls_its_handler,
            .argv = {PROGRAM("load_cxx"), MODULE("bare_new_handler_module"), "static"},
            .preload = DROP_IN_PATH),
        RUN(sdallocx_follows_a_programs_own_malloc, .argv = {PROGRAM("own_malloc")},
            .preload = DROP_IN_PATH),
        TWO_COPIES(the_drop_in_may_come_before_the_library, "with_library", DROP_IN_PATH),
        TWO_COPIES(the_drop_in_may_come_before_the_coursework_library, "with_coursework",
                   DROP_IN_PATH),
        TWO_COPIES(the_drop_in_may_come_before_both, "with_library",
                   DROP_IN_PATH " " COURSEWORK_PATH),
        TWO_COPIES(the_drop_in_may_come_between_the_two, "with_library",
                   LIBRARY_PATH " " DROP_IN_PATH " " COURSEWORK_PATH),
        TWO_COPIES(the_library_may_come_before_the_drop_in, "with_drop_in", LIBRARY_PATH),
        TWO_COPIES(the_coursework_library_may_come_before_the_drop_in, "with_drop_in",
                   COURSEWORK_PATH),
        RUN(a_thread_may_end_after_the_library_is_unloaded,
            .argv = {PROGRAM("unload"), LIBRARY_PATH}),
        RUN(a_thread_may_end_after_the_drop_in_is_unloaded,
            .argv = {PROGRAM("unload"), DROP_IN_PATH}),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
