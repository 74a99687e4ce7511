#include "kv_protocol.h"

#include "kv_table.h"

#include <fitalloc.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_REQUEST = 64 * 1024,
    STATS_HEADROOM = 4096 /* the report can grow between measuring it and writing it */
};

static const char *const result_lines[] = {[TABLE_OK] = "OK\n",
                                           [TABLE_MISSING] = "MISSING\n",
                                           [TABLE_NO_MEMORY] = "ERROR out of memory\n"};

/* fit_format_stats works like snprintf, and is safe while other threads allocate. */
static void reply_with_stats(FILE *replies, fit_format format)
{
    size_t length = fit_format_stats(NULL, 0, format), size;
    char *report = NULL;
    do {
        free(report);
        size = length + STATS_HEADROOM;
        report = malloc(size);
        if (!report) {
            fputs(result_lines[TABLE_NO_MEMORY], replies);
            return;
        }
        length = fit_format_stats(report, size, format);
    } while (length >= size);
    fprintf(replies, "%s%sEND\n", report, report[length - 1] == '\n' ? "" : "\n");
    free(report);
}

static void reply_with_value(FILE *replies, const char *key)
{
    char *value;
    table_result result = table_get(key, &value);
    if (result == TABLE_OK)
        fprintf(replies, "VALUE %s\n", value);
    else
        fputs(result_lines[result], replies);
    free(value);
}

static bool is(const char *word, const char *expected)
{
    return word && strcasecmp(word, expected) == 0;
}

static void answer(FILE *replies, char *rest)
{
    const char *command = strsep(&rest, " "), *key = strsep(&rest, " ");
    bool has_key = key && *key;
    if (is(command, "SET") && has_key && rest)
        fputs(result_lines[table_set(key, rest)], replies);
    else if (is(command, "GET") && has_key && !rest)
        reply_with_value(replies, key);
    else if (is(command, "DEL") && has_key && !rest)
        fputs(result_lines[table_delete(key)], replies);
    else if (is(command, "STATS") && (!key || is(key, "JSON")) && !rest)
        reply_with_stats(replies, key ? FIT_FORMAT_JSON : FIT_FORMAT_TEXT);
    else if (is(command, "PURGE") && !key)
        fprintf(replies, "PURGED %zu\n", fit_purge());
    else
        fputs("ERROR expected SET KEY VALUE, GET KEY, DEL KEY, STATS [JSON] or PURGE\n", replies);
}

/* Reads a whole line, but stores no more than fits. Gives false if the client left before its end,
 * so that half a value is never stored. */
static bool read_line(FILE *requests, char line[MAX_REQUEST + 1], size_t *length)
{
    *length = 0;
    for (int byte; (byte = getc_unlocked(requests)) != '\n'; ++*length) {
        if (byte == EOF)
            return false;
        if (*length <= MAX_REQUEST)
            line[*length] = (char)byte;
    }
    if (*length > 0 && *length <= MAX_REQUEST + 1 && line[*length - 1] == '\r')
        --*length;
    return true;
}

void protocol_serve(FILE *requests, FILE *replies)
{
    char line[MAX_REQUEST + 1];
    size_t length;
    while (read_line(requests, line, &length)) {
        if (length > MAX_REQUEST) {
            fprintf(replies, "ERROR the request is longer than %d bytes\n", MAX_REQUEST);
        } else if (memchr(line, '\0', length)) {
            fputs("ERROR the request contains a NUL byte\n", replies);
        } else {
            line[length] = '\0';
            answer(replies, line);
        }
        if (fflush(replies) != 0)
            return;
    }
}
