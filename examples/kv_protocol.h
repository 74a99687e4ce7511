/* One request a line, ended by LF or CRLF, of at most 64 KiB. A key has no spaces.
 *
 *     SET KEY VALUE   OK
 *     GET KEY         VALUE VALUE, or MISSING
 *     DEL KEY         OK, or MISSING
 *     STATS           the allocator's statistics as text, then a line END
 *     STATS JSON      the same as JSON, then a line END
 *     PURGE           PURGED BYTES, after giving free pages back to the OS
 *
 * Any request may get ERROR CAUSE instead. It has then changed nothing. */
#ifndef EXAMPLES_KV_PROTOCOL_H
#define EXAMPLES_KV_PROTOCOL_H

#include <stdio.h>

/* Answers requests until the client leaves. */
void protocol_serve(FILE *requests, FILE *replies);

#endif
