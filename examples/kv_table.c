#include "kv_table.h"

#include <pthread.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>

enum { SHARDS = 64 }; /* enough that threads seldom wait for each other */

/* An entry is one block: the key, a NUL, the value, a NUL. So entries compare as their keys. */
typedef struct shard {
    pthread_mutex_t lock;
    void *entries; /* a tsearch tree, guarded by `lock` */
} shard;

static shard shards[SHARDS];

void table_init(void)
{
    for (size_t i = 0; i < SHARDS; i++)
        pthread_mutex_init(&shards[i].lock, NULL);
}

static int compare_keys(const void *a, const void *b)
{
    return strcmp(a, b);
}

static shard *lock_shard_of(const char *key)
{
    size_t hash = 0;
    for (; *key; key++)
        hash = hash * 31 + (unsigned char)*key;
    shard *found = &shards[hash % SHARDS];
    pthread_mutex_lock(&found->lock);
    return found;
}

table_result table_set(const char *key, const char *value)
{
    size_t key_size = strlen(key) + 1, value_size = strlen(value) + 1;
    char *entry = malloc(key_size + value_size);
    if (!entry)
        return TABLE_NO_MEMORY;
    memcpy(mempcpy(entry, key, key_size), value, value_size);

    shard *home = lock_shard_of(key);
    char **slot = tsearch(entry, &home->entries, compare_keys);
    if (!slot) {
        free(entry);
    } else if (*slot != entry) {
        free(*slot);
        *slot = entry;
    }
    pthread_mutex_unlock(&home->lock);
    return slot ? TABLE_OK : TABLE_NO_MEMORY;
}

table_result table_get(const char *key, char **value)
{
    shard *home = lock_shard_of(key);
    char **slot = tfind(key, &home->entries, compare_keys);
    *value = slot ? strdup(*slot + strlen(key) + 1) : NULL;
    pthread_mutex_unlock(&home->lock);
    if (!slot)
        return TABLE_MISSING;
    return *value ? TABLE_OK : TABLE_NO_MEMORY;
}

table_result table_delete(const char *key)
{
    shard *home = lock_shard_of(key);
    char **slot = tfind(key, &home->entries, compare_keys);
    char *entry = slot ? *slot : NULL;
    tdelete(key, &home->entries, compare_keys);
    pthread_mutex_unlock(&home->lock);
    table_result result = entry ? TABLE_OK : TABLE_MISSING;
    free(entry);
    return result;
}
