/* A thread-safe map from strings to strings. It calls plain malloc and free. */
#ifndef EXAMPLES_KV_TABLE_H
#define EXAMPLES_KV_TABLE_H

typedef enum table_result { TABLE_OK, TABLE_MISSING, TABLE_NO_MEMORY } table_result;

void table_init(void);

/* On failure, the key keeps its old value. */
table_result table_set(const char *key, const char *value);

/* Gives a copy, which the caller frees. */
table_result table_get(const char *key, char **value);

table_result table_delete(const char *key);

#endif
