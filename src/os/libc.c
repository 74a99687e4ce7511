/* The symbol tables are read directly. dlsym would find the replacements, and may itself allocate
 * or wait for the loader's lock. */
#include "os/libc.h"

#include <gnu/libc-version.h>
#include <link.h>

/* Null unless ThreadSanitizer is in the process. */
void __tsan_acquire(void *address) __attribute__((weak));

#define LINKED(name) .own_##name = (name),

struct libc libc = {LIBC_FUNCTIONS(LINKED)};

/* The loader relocates these addresses in place, unless the dynamic section is read-only. */
static const void *table_of(const struct link_map *object, ElfW(Sxword) wanted)
{
    for (const ElfW(Dyn) *item = object->l_ld; item && item->d_tag != DT_NULL; item++) {
        ElfW(Addr) address = item->d_un.d_ptr;
        if (item->d_tag == wanted)
            return (const void *)(address < object->l_addr ? address + object->l_addr : address);
    }
    return NULL;
}

static uint32_t gnu_hash(const char *name)
{
    uint32_t hash = 5381;
    while (*name)
        hash = hash * 33 + (unsigned char)*name++;
    return hash;
}

static bool names_are_equal(const char *a, const char *b)
{
    while (*a && *a == *b)
        a++, b++;
    return *a == *b;
}

/* Returns the object's own definition of a function, or `otherwise`. */
static void *find_function(const struct link_map *object, const char *name, void *otherwise)
{
    const struct {
        uint32_t bucket_count, first_symbol, filter_words, filter_shift;
        uint64_t filter[];
    } *table = table_of(object, DT_GNU_HASH);
    const ElfW(Sym) *symbols = table_of(object, DT_SYMTAB);
    const char *names = table_of(object, DT_STRTAB);
    if (!table || !symbols || !names || table->bucket_count == 0)
        return otherwise;

    const uint32_t *buckets = (const uint32_t *)&table->filter[table->filter_words];
    const uint32_t *chains = &buckets[table->bucket_count];
    for (uint32_t i = buckets[gnu_hash(name) % table->bucket_count]; i != STN_UNDEF; i++) {
        const ElfW(Sym) *symbol = &symbols[i];
        if (ELF64_ST_TYPE(symbol->st_info) == STT_FUNC && symbol->st_shndx != SHN_UNDEF &&
            names_are_equal(names + symbol->st_name, name))
            return (void *)(object->l_addr + symbol->st_value);
        if (chains[i - table->first_symbol] & 1) /* the last of its bucket */
            break;
    }
    return otherwise;
}

/* The library is known by a function that no one has a reason to replace. A static program has
 * none, and nothing can be preloaded into it. */
static const struct link_map *find_c_library(void)
{
    const struct link_map *object = _r_debug.r_map;
    while (object &&
           find_function(object, "gnu_get_libc_version", NULL) != (void *)gnu_get_libc_version)
        object = object->l_next;
    return object;
}

#define BIND(name)                                                                                 \
    store_relaxed(&libc.own_##name,                                                                \
                  (__typeof__(name) *)find_function(library, #name, (void *)(name)));

void libc_bind(void)
{
    /* A race detector has to see the locks and mappings, and never calls back. */
    const struct link_map *library = __tsan_acquire ? NULL : find_c_library();
    if (library) {
        LIBC_FUNCTIONS(BIND)
    }
    store_release(&libc.is_bound, true);
}
