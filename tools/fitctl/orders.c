/* fitctl purge and fitctl set. */
#include "arguments.h"
#include "attach.h"
#include "letter.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int purge_main(const struct arguments *arguments)
{
    struct process process;
    struct reply reply;
    if (!attach(&process, arguments->pids[0]))
        process_die(&process);
    size_t before = process_resident_bytes(&process);
    send_letter(&process, &(struct letter){.order = ORDER_PURGE}, arguments->wait, &reply);
    printf("process %d gave back %s. Its RSS went from %s to %s.\n", process.id,
           spell_size((double)reply.number).text, spell_size((double)before).text,
           spell_size((double)process_resident_bytes(&process)).text);
    return EXIT_SUCCESS;
}

int set_main(const struct arguments *arguments)
{
    struct process process;
    struct reply reply;
    struct letter letter = {.order = ORDER_SET};
    size_t length = strlen(arguments->text);
    if (length >= sizeof letter.text)
        die(EXIT_USAGE, "the options may be at most %zu bytes long", sizeof letter.text - 1);
    memcpy(letter.text, arguments->text, length);
    if (!attach(&process, arguments->pids[0]))
        process_die(&process);
    send_letter(&process, &letter, arguments->wait, &reply);
    fputs(reply.text, reply.error != 0 ? stderr : stdout);
    if (reply.error != 0)
        die(EXIT_FAILURE, "process %d refused that; any other options were set", process.id);
    return EXIT_SUCCESS;
}
