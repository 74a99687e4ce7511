#include "block/misuse.h"

#include "base/settings.h"
#include "os/system.h"

#include <stdlib.h>
#include <string.h>

#define LONGEST_MESSAGE 96

static fit_misuse_handler *_Atomic installed_handler;
misuse_explanation *_Atomic misuse_explainer;

static const char *describe(fit_misuse kind, enum call call)
{
    static const char *const bad_calls[][3] = {
        [FIT_MISUSE_FREED_BLOCK] = {"double free", "realloc of a freed block",
                                    "size query of a freed block"},
        [FIT_MISUSE_FOREIGN_POINTER] = {"free of a foreign pointer", "realloc of a foreign pointer",
                                        "size query of a foreign pointer"},
        [FIT_MISUSE_INTERIOR_POINTER] = {"free of an interior pointer",
                                         "realloc of an interior pointer",
                                         "size query of an interior pointer"},
    };
    if (kind == FIT_MISUSE_DAMAGED_TAG)
        return "overrun into the tag of the block";
    if (kind == FIT_MISUSE_WRITE_AFTER_FREE)
        return "write after free to the block";
    return bad_calls[kind][call];
}

/* By hand, as printf may allocate. */
static char *append_hex(char *end, uintptr_t value)
{
    for (unsigned digits = floor_log2(value | 1) / 4 + 1; digits-- > 0;)
        *end++ = "0123456789abcdef"[(value >> 4 * digits) & 15];
    *end = '\0';
    return end;
}

void misuse_report(fit_misuse kind, enum call call, const void *address)
{
    char message[LONGEST_MESSAGE];
    char *end = stpcpy(stpcpy(stpcpy(message, "fitalloc: "), describe(kind, call)), " at 0x");
    end = append_hex(end, (uintptr_t)address);

    fit_misuse_handler *handler = load_acquire(&installed_handler);
    if (handler) {
        handler(kind, address, message);
        return;
    }
    *end++ = '\n';
    os_write_error(message, (size_t)(end - message));
    misuse_explanation *explain = load_acquire(&misuse_explainer);
    if (explain)
        explain(kind, address);
    if (!load_relaxed(&settings.go_on_after_misuse))
        abort();
}

fit_misuse_handler *misuse_set_handler(fit_misuse_handler *handler)
{
    return atomic_exchange(&installed_handler, handler);
}
