/* fitctl's side of the mailbox: see src/api/control.h. */
#ifndef FITCTL_LETTER_H
#define FITCTL_LETTER_H

#include "process.h"

/* Sends a letter whose order, number and text are set, and gives it a ticket. Returns once the
 * process has carried it out, or else dies. If the process makes no call for `wait` seconds, or
 * fitctl is interrupted, the letter is first withdrawn. The reply's text is then safe to show. */
void send_letter(struct process *process, struct letter *letter, double wait, struct reply *reply);

#endif
