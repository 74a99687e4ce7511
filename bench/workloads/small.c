/* Small objects that stay on one thread. */
#include "workloads.h"

void pairs(size_t index, void *shared)
{
    (void)shared;
    rng random = rng_seeded(index);
    for (size_t left = scaled(30000000); left > 0; left--)
        release(take(rng_between(&random, 8, 64)));
}

/* Batches of one size, from shorter to longer than a thread cache; freed oldest first in one
 * round, newest first in the next. */
void batches(size_t index, void *shared)
{
    (void)shared;
    enum { SHORTEST = 16, LONGEST = 4096 };
    void *blocks[LONGEST];
    rng random = rng_seeded(index);
    for (size_t round = scaled(36000); round > 0; round--) {
        size_t size = rng_skewed(&random, 16, 256);
        size_t length = rng_skewed(&random, SHORTEST, LONGEST);
        for (size_t i = 0; i < length; i++)
            blocks[i] = take(size);
        for (size_t i = 0; i < length; i++)
            release(blocks[round % 2 ? i : length - 1 - i]);
    }
}

void churn(size_t index, void *shared)
{
    (void)shared;
    enum { LIVE = 20000 };
    void **slots = new_slots(LIVE);
    rng random = rng_seeded(index);
    for (size_t left = scaled(10000000); left > 0; left--) {
        size_t size = rng_skewed(&random, 8, KIB);
        replace(&slots[rng_below(&random, LIVE)], size);
    }
    release_slots(slots, LIVE);
}

/* A table of about 80 MiB is built, and freed in no order of addresses, as a hash table is. */
void teardown(size_t index, void *shared)
{
    (void)shared;
    enum { ROUNDS = 3 };
    size_t count = scaled(2000000);
    void **slots = new_slots(count);
    rng random = rng_seeded(index);
    for (int round = 0; round < ROUNDS; round++) {
        for (size_t i = 0; i < count; i++) {
            size_t place = rng_below(&random, i + 1);
            slots[i] = slots[place];
            slots[place] = take(rng_skewed(&random, 16, 400));
        }
        for (size_t i = 0; i < count; i++)
            release(slots[i]);
    }
    free(slots);
}

typedef struct node {
    struct node *left, *right;
    size_t depth;
} node;

static node *build_tree(size_t depth)
{
    node *root = checked(malloc(sizeof *root));
    root->depth = depth;
    root->left = depth ? build_tree(depth - 1) : NULL;
    root->right = depth ? build_tree(depth - 1) : NULL;
    return root;
}

static size_t count_nodes(const node *root)
{
    return root->depth ? 1 + count_nodes(root->left) + count_nodes(root->right) : 1;
}

static void free_tree(node *root)
{
    if (root->depth) {
        free_tree(root->left);
        free_tree(root->right);
    }
    free(root);
}

static void walk_and_free(node *root)
{
    if (count_nodes(root) != ((size_t)2 << root->depth) - 1)
        die("a tree lost nodes");
    free_tree(root);
}

/* One tree lives throughout. Beside it, each depth gets the same number of nodes. */
void trees(size_t index, void *shared)
{
    (void)index, (void)shared;
    enum { DEEPEST = 18, SHALLOWEST = 6, DEPTH_STEP = 4 };
    node *long_lived = build_tree(DEEPEST);
    for (size_t depth = SHALLOWEST; depth <= DEEPEST; depth += DEPTH_STEP)
        for (size_t left = scaled((size_t)10 << (DEEPEST - depth)); left > 0; left--)
            walk_and_free(build_tree(depth));
    walk_and_free(long_lived);
}
