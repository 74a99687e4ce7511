/* The ways in which the drop-in gets into a process. The checks are in programs/. */
#include "support/cmocka_headers.h"
#include "support/process.h"

#define PROGRAM(name) PROGRAM_DIRECTORY "/" name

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

int main(void)
{
    const struct CMUnitTest tests[] = {
        RUN(one_allocator_serves_every_call, .argv = {PROGRAM("every_call")}),
        RUN(one_allocator_serves_a_static_program, .argv = {PROGRAM("every_call_static")}),
        RUN(every_form_of_new_works, .argv = {PROGRAM("every_new")}),
        RUN(every_form_of_new_works_in_a_static_program, .argv = {PROGRAM("every_new_static")}),
        RUN(a_program_may_replace_only_the_basic_new, .argv = {PROGRAM("own_new")}),
        RUN(a_static_program_may_replace_only_the_basic_new, .argv = {PROGRAM("own_new_static")}),
        RUN(a_c_program_has_no_cxx_runtime_until_it_loads_one,
            .argv = {PROGRAM("load_cxx"), CXX_MODULE_PATH}, .preload = DROP_IN_PATH),
        RUN(a_thread_may_end_after_the_library_is_unloaded,
            .argv = {PROGRAM("unload"), LIBRARY_PATH}),
        RUN(a_thread_may_end_after_the_drop_in_is_unloaded,
            .argv = {PROGRAM("unload"), DROP_IN_PATH}),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
