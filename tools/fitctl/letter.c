#include "letter.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>

#define POLL_SECONDS 0.005

/* A long wait is made of rounds, each with a new letter. So that of a fitctl that is killed soon
 * expires, and another fitctl gets its turn. */
#define ROUND_SECONDS 2.0
#define EXPIRY_MS 3000

#define QUEUE_SECONDS 5.0 /* beyond the wait, behind other fitctls */
#define WORK_SECONDS 60.0 /* beyond the wait, for a request that has begun */

static uint64_t read_word(struct process *process, const void *address)
{
    uint64_t word;
    if (!process_read(process, address, &word, sizeof word))
        process_die(process);
    return word;
}

static void write_or_die(struct process *process, void *address, const void *from, size_t size)
{
    if (!process_write(process, address, from, size))
        process_die(process);
}

/* The policy heap has no cache. Its shortest path is left when this mask is 0, and the heap soon
 * sets it again. */
static void ring(struct process *process)
{
    static const struct bell zeros;
    write_or_die(process, process->directory.bell, &zeros, sizeof zeros);
    write_or_die(process, &process->directory.policy_heap->tick_mask, &zeros, sizeof(size_t));
}

static void post(struct process *process, struct letter *letter)
{
    uint64_t ticket;
    if (getrandom(&ticket, sizeof ticket, GRND_NONBLOCK) != sizeof ticket)
        ticket = scramble((uint64_t)(seconds_now() * 1e9));
    store_relaxed(&letter->ticket, ticket | 1);
    letter->expiry_ms = date_ms() + EXPIRY_MS;
    letter->checksum = letter_checksum(letter);
    write_or_die(process, &process->directory.mailbox->letter, letter, sizeof *letter);
}

/* A fitctl that sees another /proc, as in a container, does not share our turns. */
static noreturn void die_of_collision(const struct process *process)
{
    die(EXIT_FAILURE,
        "another fitctl wrote to process %d at the same time, so the request may or "
        "may not have been carried out",
        process->id);
}

/* Returns whether the process has taken the letter. If not, it never will. */
static bool offer(struct process *process, struct letter *letter, double end)
{
    struct mailbox *mailbox = process->directory.mailbox;
    post(process, letter);
    uint64_t ticket = load_relaxed(&letter->ticket);
    do {
        ring(process);
        pause_for(POLL_SECONDS);
        if (read_word(process, &mailbox->taken) == ticket)
            return true;
    } while (seconds_now() < end && !interruption);
    if (read_word(process, &mailbox->letter.ticket) != ticket)
        die_of_collision(process);
    write_or_die(process, &mailbox->letter.ticket, &(uint64_t){0}, sizeof ticket);
    __sync_synchronize(); /* the process must see that before we look */
    return read_word(process, &mailbox->taken) == ticket;
}

static void await_reply(struct process *process, uint64_t ticket, double end, struct reply *reply)
{
    struct mailbox *mailbox = process->directory.mailbox;
    for (bool is_answered = false; !is_answered;) {
        is_answered = read_word(process, &mailbox->answered) == ticket;
        if (!process_read(process, &mailbox->reply, reply, sizeof *reply))
            process_die(process);
        if (read_word(process, &mailbox->taken) != ticket)
            die_of_collision(process);
        if (!is_answered && (seconds_now() > end || interruption))
            die(interruption ? EXIT_BY_SIGNAL + interruption : EXIT_FAILURE,
                "process %d has begun the request, and will finish it by itself", process->id);
        pause_for(is_answered ? 0 : POLL_SECONDS);
    }
    char raw[sizeof reply->text];
    memcpy(raw, reply->text, sizeof raw);
    raw[sizeof raw - 1] = reply->text[0] = '\0';
    put_lines(&WRITER_FOR(reply->text), raw);
}

static void take_turn(const struct process *process, double end)
{
    while (!process_take_turn(process, TURN_AT_MAILBOX)) {
        if (interruption)
            die(EXIT_BY_SIGNAL + interruption, "interrupted; nothing was done");
        if (seconds_now() > end)
            die(EXIT_NO_ANSWER, "another fitctl is still waiting for process %d; nothing was done",
                process->id);
        pause_for(POLL_SECONDS);
    }
}

static noreturn void give_up(const struct process *process, double wait)
{
    if (interruption)
        die(EXIT_BY_SIGNAL + interruption, "interrupted, so the request was withdrawn");
    die(EXIT_NO_ANSWER,
        "process %d %smade no call of the allocator in %g s, so the request was withdrawn. "
        "--wait waits longer",
        process->id, process_is_stopped(process) ? "is stopped and " : "", wait);
}

/* The time spent behind other fitctls is not part of the wait. */
void send_letter(struct process *process, struct letter *letter, double wait, struct reply *reply)
{
    catch_interruptions();
    for (double left = wait;;) {
        take_turn(process, seconds_now() + left + QUEUE_SECONDS);
        double start = seconds_now();
        reply->error = ECANCELED;
        if (offer(process, letter, start + (left < ROUND_SECONDS ? left : ROUND_SECONDS)))
            await_reply(process, load_relaxed(&letter->ticket), start + left + WORK_SECONDS, reply);
        process_end_turn(process, TURN_AT_MAILBOX);
        if (reply->error != ECANCELED)
            return;
        if ((left -= seconds_now() - start) <= 0 || interruption)
            give_up(process, wait);
        pause_for(2 * POLL_SECONDS); /* for any other fitctl to take its turn */
    }
}
