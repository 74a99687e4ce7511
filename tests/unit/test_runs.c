/* A race that is too rare to leave to chance: a page fault stands in for the other thread. */
#include "cache/front.h"
#include "unit.h"

#include <signal.h>
#include <sys/mman.h>

#define OBJECT_SIZE ((size_t)64) /* so that one word of the bitmap spans four granules */

static char *guarded_page;
static struct span short_slab;

static void dissolve_on_fault(__attribute__((unused)) int number)
{
    page_map_set(short_slab, OWNER_MAIN_HEAP);
    mprotect(guarded_page, os_page_size(), PROT_READ | PROT_WRITE);
}

/* Only the page map is made up. Before the short slab lie a tagged block and another slab. */
TEST(a_run_stays_within_a_slab_that_is_dissolved_meanwhile)
{
    unsigned object_class = object_class_for(OBJECT_SIZE);
    size_t slab_size = object_shapes[object_class].slab_size;
    char *memory = front_alloc_aligned(GRANULE, 2 * slab_size);
    char *origin = memory + slab_size;
    struct span neighbour = {origin + GRANULE, origin + 2 * GRANULE};
    short_slab = (struct span){origin + 3 * GRANULE, origin + slab_size};
    page_map_set(neighbour, owner_of_slab(neighbour.end - slab_size, object_class, 0));
    page_map_set(short_slab, owner_of_slab(origin, object_class, 0));

    guarded_page = os_map(NULL, 2 * os_page_size());
    slot *bottom = (slot *)(guarded_page + os_page_size()) - 1;
    bottom[0] = neighbour.start;
    bottom[1] = short_slab.start;
    struct sigaction once = {.sa_handler = dissolve_on_fault, .sa_flags = SA_RESETHAND};
    assert_int_equal(sigaction(SIGSEGV, &once, NULL), 0);
    assert_int_equal(mprotect(guarded_page, os_page_size(), PROT_NONE), 0);

    struct run runs[RUNS_PER_HOLD];
    slot *top = bottom + 2;
    assert_int_equal(gather_runs(object_class, bottom, &top, runs), 2);
    assert_int_equal(owner_at(short_slab.start), OWNER_MAIN_HEAP);
    assert_ptr_equal(run_object(runs[0], object_class, runs[0].bits), short_slab.start);
    assert_ptr_equal(run_object(runs[1], object_class, runs[1].bits), neighbour.start);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_run_stays_within_a_slab_that_is_dissolved_meanwhile),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
