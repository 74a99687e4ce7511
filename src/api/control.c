#include "api/control.h"

#include "api/inspect.h"
#include "api/options.h"
#include "base/checker.h"
#include "cache/budget.h"
#include "cache/cached_block.h"
#include "cache/threads.h"
#include "heap/usage.h"
#include "sync/growth.h"

#include <errno.h>
#include <string.h>

static struct mailbox mailbox;
static counter forks; /* atomic, with no lock */

/* Whoever sets this may serve, and has the copy, which would not fit on a small stack. */
static atomic_bool is_serving;
static struct letter copy;

__attribute__((used)) const struct directory control_directory = {
    .self = &control_directory,
    .format = CONTROL_FORMAT,
    .version = VERSION_TEXT,
    .layout = {CONTROL_LAYOUT},
    .main_heap = &main_heap,
    .policy_heap = &policy_heap,
    .registry = &registry,
    .usage = &process_usage,
    .growth_lock = &the_growth_lock,
    .first_shard = &first_shard,
    .first_cache = &first_cache,
    .threads = &threads_with_caches,
    .census = census,
    .forks = &forks,
    .settings = &settings,
    .table = &sample_table,
    .mailbox = &mailbox,
    .bell = &bell,
    .lease = &lease,
};

/* C cannot give the distance between two sections as a constant. */
__asm__(".pushsection .note.fitalloc, \"a\", %note\n"
        ".balign 4\n"
        ".long 2f - 1f, 4, " SPELL_VALUE(CONTROL_NOTE_TYPE) "\n"
                                                            "1: .asciz \"" CONTROL_NOTE_NAME "\"\n"
                                                            "2: .balign 4\n"
                                                            ".long control_directory - .\n"
                                                            ".popsection");

/* Returns 0, or an error. */
static int carry_out(const struct letter *letter, struct reply *reply)
{
    switch (letter->order) {
    case ORDER_PURGE:
        reply->number = fit_purge();
        return 0;
    case ORDER_SET:
        return options_apply(letter->text, &WRITER_FOR(reply->text));
    case ORDER_PROFILE:
        if (HAS_CHECKER)
            return ENOTSUP;
        reply->number = profiler_lend(load_relaxed(&letter->ticket), letter->number);
        return reply->number != 0 ? 0 : ENOMEM;
    default:
        return ENOSYS;
    }
}

static void serve(void)
{
    memcpy(&copy, &mailbox.letter, sizeof copy);
    uint64_t ticket = load_relaxed(&copy.ticket);
    if (ticket == load_relaxed(&mailbox.taken) || copy.checksum != letter_checksum(&copy))
        return;
    atomic_store(&mailbox.taken, ticket);
    bool stands = atomic_load(&mailbox.letter.ticket) == ticket && os_date_ms() < copy.expiry_ms;
    copy.text[sizeof copy.text - 1] = mailbox.reply.text[0] = '\0';
    mailbox.reply.error = stands ? carry_out(&copy, &mailbox.reply) : ECANCELED;
    store_release(&mailbox.answered, ticket);
}

/* fitctl rings until its letter is taken, so a ring may be passed over. That happens if another
 * library's fork handler calls malloc while the heaps are stopped. */
static void answer_bell(void)
{
    if (atomic_load(&mailbox.letter.ticket) == 0 || locks_are_bypassed() ||
        atomic_exchange(&is_serving, true))
        return;
    int saved_errno = errno;
    serve();
    errno = saved_errno;
    store_release(&is_serving, false);
}

void control_load(void)
{
    store_release(&bell_answer, answer_bell);
}

void control_before_fork(void)
{
    atomic_fetch_add(&forks, 1);
}

/* What was asked of the parent is not for the child. */
void control_after_fork_in_child(void)
{
    if (load_relaxed(&mailbox.letter.ticket) != 0) /* or else its page is left untouched */
        store_relaxed(&mailbox.letter.ticket, 0);
    store_relaxed(&is_serving, false);
    profiler_after_fork_in_child();
}
