/* Reads malloc-lab text traces: two or four numbers, then `a ID BYTES`, `r ID BYTES` and `f ID`. */
#include "reader.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

enum {
    MAX_LINE = 1000,          /* characters; a real line has under 50 */
    HEADER_NUMBERS = 4,       /* see read_weight */
    HEADER_OPERATIONS = 2,    /* only for a warning */
    SHORT_HEADER_NUMBERS = 2, /* IDs, operations */
    SHORT_HEADER_OPERATIONS = 1,
    MAX_WORDS = HEADER_NUMBERS + 1,
    NO_BREAK_SPACE = 0xA0,
    BYTE_ORDER_MARK = 0xFEFF,
    REPLACEMENT = 0xFFFD
};

typedef struct line {
    char text[MAX_LINE + 1];
    const char *words[MAX_WORDS];
    unsigned count; /* sticks at MAX_WORDS */
} line;

/* ---- Characters ---- */

static int next_byte(trace_reader *reader)
{
    if (reader->text.lookahead_used < 2)
        return reader->text.lookahead[reader->text.lookahead_used++];
    return getc_unlocked(reader->file);
}

/* UTF-16 shows in its mark or, as the text is ASCII, in a zero byte. */
static void detect_encoding(trace_reader *reader)
{
    int first = reader->text.lookahead[0] = getc(reader->file);
    int second = reader->text.lookahead[1] = getc(reader->file);
    if ((first == 0xFF && second == 0xFE) || (first > 0 && second == 0))
        reader->text.encoding = TEXT_UTF16_LE;
    else if ((first == 0xFE && second == 0xFF) || (first == 0 && second > 0))
        reader->text.encoding = TEXT_UTF16_BE;
}

/* Beyond ASCII, only two characters may appear in a trace, so only they are decoded. */
static int next_character(trace_reader *reader)
{
    int first = next_byte(reader);
    if (first == EOF)
        return EOF;
    if (reader->text.encoding != TEXT_UTF8) {
        int second = next_byte(reader);
        if (second == EOF)
            return REPLACEMENT;
        return reader->text.encoding == TEXT_UTF16_LE ? second << 8 | first : first << 8 | second;
    }
    if (first == 0xC2)
        return next_byte(reader) == NO_BREAK_SPACE ? NO_BREAK_SPACE : REPLACEMENT;
    if (first == 0xEF && next_byte(reader) == 0xBB)
        return next_byte(reader) == 0xBF ? BYTE_ORDER_MARK : REPLACEMENT;
    return first;
}

static bool is_blank(int character)
{
    return character == ' ' || character == '\t' || character == NO_BREAK_SPACE ||
           character == BYTE_ORDER_MARK;
}

/* Turns CRLF and a lone CR into LF. */
static int next_in_line(trace_reader *reader)
{
    int character = next_character(reader);
    if (character == '\n' && reader->text.after_return)
        character = next_character(reader);
    reader->text.after_return = character == '\r';
    return character == '\r' ? '\n' : character;
}

/* ---- Lines ---- */

/* Returns false at the end of the file, or after an error. */
static bool read_line(trace_reader *reader, line *out)
{
    int character = next_in_line(reader);
    if (character == EOF)
        return false;
    reader->position++;
    out->count = 0;
    size_t length = 0;
    for (; character != '\n' && character != EOF; character = next_in_line(reader), length++) {
        if (length == MAX_LINE)
            return trace_fail(reader, "the line is past the limit of %d characters", MAX_LINE);
        bool blank = is_blank(character);
        if (!blank && (character < '!' || character > '~'))
            return trace_fail(reader,
                              "column %zu is not printable ASCII; a .rep trace is plain, "
                              "uncompressed text, in UTF-8 or UTF-16",
                              length + 1);
        out->text[length] = (char)(blank ? 0 : character);
        if (!blank && (length == 0 || !out->text[length - 1]) && out->count < MAX_WORDS)
            out->words[out->count++] = &out->text[length];
    }
    out->text[length] = '\0';
    return true;
}

static bool read_words(trace_reader *reader, line *out)
{
    while (read_line(reader, out))
        if (out->count > 0)
            return true;
    return false;
}

static bool parse_number(trace_reader *reader, const char *word, const char *what, uint64_t limit,
                         uint64_t *value)
{
    if (word[strspn(word, "0123456789")])
        return trace_fail(reader, "%s must be plain digits, not \"%.40s\"", what, word);
    *value = 0;
    for (const char *digit = word; *digit; digit++)
        if (__builtin_mul_overflow(*value, 10, value) ||
            __builtin_add_overflow(*value, *digit - '0', value) || *value > limit)
            return trace_fail(reader, "%s %.40s is past the limit of %" PRIu64, what, word, limit);
    return true;
}

/* ---- Operations ---- */

static record_kind kind_of(const char *word)
{
    static const char letters[] = "arf"; /* in the order of record_kind */
    const char *letter = word[1] ? NULL : strchr(letters, tolower(word[0]));
    return letter ? (record_kind)(RECORD_ALLOCATE + (letter - letters)) : RECORD_UNWRITTEN;
}

/* The lab's driver reads sizes with fscanf, which leaves the last one in place when a line has
 * none. Some published traces rely on that. */
static bool parse_size(trace_reader *reader, const line *current, uint64_t *size)
{
    if (current->count == 3) {
        if (!parse_number(reader, current->words[2], "the size", TRACE_MAX_SIZE,
                          &reader->text.last_size))
            return false;
        reader->text.has_size = true;
    } else if (!reader->text.has_size) {
        return trace_fail(reader,
                          "expected \"%s ID BYTES\"; no earlier line gives a size to repeat",
                          current->words[0]);
    } else if (reader->text.sizeless++ == 0) {
        reader->text.first_sizeless_line = reader->position;
    }
    *size = reader->text.last_size;
    return true;
}

/* `f -1` frees NULL, and gives a record of kind RECORD_UNWRITTEN, which the ledger passes over. */
static bool parse_operation(trace_reader *reader, const line *current, trace_record *record)
{
    reader->operations++;
    *record = (trace_record){.thread = 1};
    record_kind kind = kind_of(current->words[0]);
    if (kind == RECORD_UNWRITTEN)
        return trace_fail(reader, "expected a, r or f, not \"%.40s\"", current->words[0]);
    bool has_size = kind != RECORD_FREE;
    if (current->count < 2 || current->count > (has_size ? 3 : 2))
        return trace_fail(reader, "expected \"%s ID%s\"", current->words[0],
                          has_size ? " BYTES" : "");
    if (kind == RECORD_FREE && strcmp(current->words[1], "-1") == 0)
        return true;

    record->kind = (uint8_t)kind;
    if (!parse_number(reader, current->words[1], "the ID", UINT64_MAX, &record->address))
        return false;
    record->old_address = record->address;
    return !has_size || parse_size(reader, current, &record->size);
}

/* ---- The trace ---- */

/* `first` is the operation that came after only `found` numbers. */
static bool end_short_header(trace_reader *reader, const uint64_t *numbers, unsigned found,
                             const line *first)
{
    if (found != SHORT_HEADER_NUMBERS)
        return trace_fail(reader, "the header needs two or four numbers, but has %u", found);
    reader->expected = numbers[SHORT_HEADER_OPERATIONS];
    reader->text.has_pending = true;
    return parse_operation(reader, first, &reader->text.pending);
}

/* The first edition's header is a heap size, the IDs, the operations, and a weight that is 1 unless
 * the trace is to be left out. Later editions put the weight first, and end with a flag or a size.
 * No heap is as small as a weight, so the first number tells them apart. */
static void read_weight(trace_reader *reader, const uint64_t *numbers)
{
    uint64_t first = numbers[0], last = numbers[HEADER_NUMBERS - 1];
    reader->has_weight = first <= WEIGHT_THROUGHPUT || last <= WEIGHT_ALL;
    reader->weight = first <= WEIGHT_THROUGHPUT ? (trace_weight)first
                     : last                     ? WEIGHT_ALL
                                                : WEIGHT_NONE;
}

bool rep_open(trace_reader *reader)
{
    detect_encoding(reader);
    uint64_t numbers[HEADER_NUMBERS] = {0};
    line current = {0};
    for (unsigned found = 0; found < HEADER_NUMBERS;) {
        if (!read_words(reader, &current))
            return trace_fail(reader, "the file ends after %u of the four header numbers", found);
        if (kind_of(current.words[0]) != RECORD_UNWRITTEN)
            return end_short_header(reader, numbers, found, &current);
        for (unsigned i = 0; i < current.count; i++) {
            if (found == HEADER_NUMBERS)
                return trace_fail(reader, "\"%.40s\" follows the four header numbers on their line",
                                  current.words[i]);
            if (!parse_number(reader, current.words[i], "each header number", UINT64_MAX,
                              &numbers[found++]))
                return false;
        }
    }
    reader->expected = numbers[HEADER_OPERATIONS];
    read_weight(reader, numbers);
    return true;
}

static void warn_at_end(trace_reader *reader)
{
    if (reader->operations != reader->expected)
        trace_warn(reader, "the header claims %" PRIu64 " operations, but the file has %" PRIu64,
                   reader->expected, reader->operations);
    if (reader->text.sizeless)
        trace_warn(reader,
                   "line %" PRIu64 " has no size, so the last one given was used; lines like it: "
                   "%" PRIu64,
                   reader->text.first_sizeless_line, reader->text.sizeless);
}

bool rep_next(trace_reader *reader, trace_record *record)
{
    if (reader->text.has_pending) {
        reader->text.has_pending = false;
        *record = reader->text.pending;
        return true;
    }
    line current = {0};
    if (read_words(reader, &current))
        return parse_operation(reader, &current, record);
    warn_at_end(reader);
    return false;
}
