#include "block/encoding.h"
#include "unit.h"

#define BLOCK ((struct block *)0x7f0012345670)
#define KEY 0x9e3779b97f4a7c15U

static int choose_keys(__attribute__((unused)) void **state)
{
    secrets_choose();
    return 0;
}

TEST(a_tag_keeps_its_size_and_state)
{
    for (size_t size = MIN_BLOCK_SIZE; size <= 2 * MAX_REQUEST; size *= 2) {
        tag value = tag_make(KEY, BLOCK, size, BLOCK_CACHED);
        assert_true(tag_is_valid(KEY, BLOCK, value));
        assert_int_equal(tag_size(value), size);
        assert_int_equal(tag_state(value), BLOCK_CACHED);
        assert_false(tag_is_free(value));
    }
}

TEST(a_tag_with_any_byte_changed_is_invalid)
{
    tag value = tag_make(KEY, BLOCK, 4096, BLOCK_USED);
    for (unsigned shift = 0; shift < 64; shift += 8) {
        for (tag change = 1; change <= UINT8_MAX; change++)
            assert_false(tag_is_valid(KEY, BLOCK, value ^ change << shift));
    }
}

TEST(a_tag_is_invalid_at_another_address_or_in_another_heap)
{
    tag value = tag_make(KEY, BLOCK, 4096, BLOCK_USED);
    assert_false(tag_is_valid(KEY, block_after(BLOCK, BLOCK_ALIGNMENT), value));
    assert_false(tag_is_valid(KEY * KEY, BLOCK, value));
}

TEST(a_link_leads_back_to_its_block_or_to_null)
{
    struct block *target;
    assert_true(link_decode(link_encode(BLOCK), &target));
    assert_ptr_equal(target, BLOCK);
    assert_true(link_decode(link_encode(NULL), &target));
    assert_null(target);
}

/* The keys are random, so one change in tens of thousands passes by chance. */
TEST(a_link_that_is_cleared_or_has_a_byte_changed_is_damaged)
{
    struct block *target;
    assert_false(link_decode(0, &target));
    unsigned missed = 0;
    for (unsigned shift = 0; shift < 64; shift += 8) {
        for (uint64_t change = 1; change <= UINT8_MAX; change++)
            missed += link_decode(link_encode(BLOCK) ^ change << shift, &target);
    }
    assert_in_range(missed, 0, UINT8_MAX);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_tag_keeps_its_size_and_state),
        cmocka_unit_test(a_tag_with_any_byte_changed_is_invalid),
        cmocka_unit_test(a_tag_is_invalid_at_another_address_or_in_another_heap),
        cmocka_unit_test(a_link_leads_back_to_its_block_or_to_null),
        cmocka_unit_test(a_link_that_is_cleared_or_has_a_byte_changed_is_damaged),
    };
    return cmocka_run_group_tests(tests, choose_keys, NULL);
}
