#include "cache/slab.h"
#include "sizeclass/classes.h"
#include "unit.h"

TEST(every_class_begins_where_the_last_one_ends)
{
    for (fit_classes scheme = FIT_CLASSES_FINE; scheme <= FIT_CLASSES_ONE_LIST; scheme++) {
        assert_int_equal(class_min_size(scheme, first_class(scheme)), MIN_BLOCK_SIZE);
        assert_in_range(class_limit(scheme), 1, CLASS_COUNT);
        for (unsigned i = first_class(scheme) + 1; i < class_limit(scheme); i++) {
            size_t size = class_min_size(scheme, i);
            assert_int_equal(class_of(scheme, size), i);
            assert_int_equal(class_of(scheme, size - BLOCK_ALIGNMENT), i - 1);
        }
    }
}

TEST(a_mixed_class_varies_only_in_its_width_bits)
{
    for (unsigned i = EXACT_CLASSES; i < LAST_CLASS; i++) {
        size_t width = (size_t)1 << fine_class_width_bits(i);
        assert_int_equal(class_min_size(FIT_CLASSES_FINE, i) % width, 0);
        assert_int_equal(class_min_size(FIT_CLASSES_FINE, i) + width,
                         class_min_size(FIT_CLASSES_FINE, i + 1));
    }
}

TEST(a_request_gets_the_smallest_object_that_holds_it)
{
    for (size_t size = 0; size <= MAX_OBJECT_SIZE; size++) {
        unsigned object_class = object_class_for(size);
        assert_in_range(object_class, 1, OBJECT_CLASS_LIMIT - 1);
        assert_true(class_size(object_class) >= size);
        assert_true(object_class == 1 || class_size(object_class - 1) < size);
    }
}

/* The places after the header, in the slab's last two granules, come out as the farthest before it.
 */
TEST(the_place_test_accepts_the_start_of_each_object_and_nothing_else)
{
    assert_int_equal(place_tests[0].bound, 0);
    for (unsigned i = 1; i < OBJECT_CLASS_LIMIT; i++) {
        int32_t size = (int32_t)class_size(i), longest = (int32_t)slab_shape_of(i).max_size;
        map_entry entry = entry_of_slab((char *)GIB, i, MAX_SHARDS - 1);
        for (int32_t place = -longest; place < 2 * (int32_t)GRANULE; place++) {
            bool is_start = place < 0 && place % size == 0;
            assert_int_equal(
                place_is_object(place_tests[i], entry_place(entry, (char *)GIB + place)), is_start);
            if (is_start)
                assert_int_equal(object_number(place_tests[i], place), place / size);
        }
    }
}

TEST(a_request_gets_the_smallest_block_class_that_holds_it)
{
    for (unsigned i = FIRST_BLOCK_CLASS; i < CACHE_CLASS_LIMIT; i++) {
        size_t below = i == FIRST_BLOCK_CLASS ? MAX_OBJECT_SIZE : class_size(i - 1);
        assert_int_equal(block_class_for(below + 1), i);
        assert_int_equal(block_class_for(class_size(i)), i);
        assert_in_range(class_size(i) - below, 1, below / 16);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_class_begins_where_the_last_one_ends),
        cmocka_unit_test(a_mixed_class_varies_only_in_its_width_bits),
        cmocka_unit_test(a_request_gets_the_smallest_object_that_holds_it),
        cmocka_unit_test(the_place_test_accepts_the_start_of_each_object_and_nothing_else),
        cmocka_unit_test(a_request_gets_the_smallest_block_class_that_holds_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
