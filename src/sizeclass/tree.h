/* A bin of mixed sizes, kept as a radix priority search tree.
 *
 * The bits of a size, from the highest that varies in the class, spell the path to its node, and
 * every node is newer than all below it. So one descent answers first, best or worst fit, and the
 * depth is at most the logarithm of the number of sizes in the class. Older blocks of a node's size
 * hang from it in a list; only the node has a null `previous`.
 *
 * Every function needs the bin's lock. */
#ifndef FITALLOC_SIZECLASS_TREE_H
#define FITALLOC_SIZECLASS_TREE_H

#include "sizeclass/bin.h"

#define TREE_MAX_DEPTH ADDRESS_BITS

void tree_insert(struct bins *bins, unsigned size_class, struct block *block, size_t size);
void tree_remove(struct bins *bins, unsigned size_class, struct block *block, size_t size);
struct block *tree_find(struct bins *bins, unsigned size_class, size_t size, fit_policy policy);

#endif
