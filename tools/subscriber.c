/* An example subscriber: prints the gains that a hearing aid should apply now.
 *
 * Build: cc tools/subscriber.c -lzmq -o subscriber
 * Usage: ./subscriber [ADDRESS]
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <zmq.h>

#define FRESH_MS 1000
#define SILENT_MS 2000
#define MAX_TALKERS 8

/* What follows a key. A quote inside a JSON string is escaped, so no talker's name can pass for a key. */
static const char *after(const char *message, const char *key) {
    const char *found = strstr(message, key);
    return found ? found + strlen(key) : "";
}

/* The number of gains read, or 0 if the message is stale or not a decision of version 1. */
static int read_gains(const char *message, double gains_db[MAX_TALKERS]) {
    const char *next = after(message, "\"gains_db\":[");
    int count = 0;
    if (atoi(after(message, "\"version\":")) != 1 || atof(after(message, "\"age_s\":")) * 1000 > FRESH_MS)
        return 0;
    while (count < MAX_TALKERS) {
        char *end;
        gains_db[count] = strtod(next, &end);
        if (end == next) return 0;
        count++;
        if (*end != ',') break;
        next = end + 1;
    }
    return count;
}

int main(int argc, char **argv) {
    static char message[65536];
    const char *address = argc > 1 ? argv[1] : "tcp://127.0.0.1:5556";
    const int newest_only = 1, timeout_ms = SILENT_MS;
    void *socket = zmq_socket(zmq_ctx_new(), ZMQ_SUB);

    zmq_setsockopt(socket, ZMQ_CONFLATE, &newest_only, sizeof newest_only);
    zmq_setsockopt(socket, ZMQ_RCVTIMEO, &timeout_ms, sizeof timeout_ms);
    zmq_setsockopt(socket, ZMQ_SUBSCRIBE, "", 0);
    if (zmq_connect(socket, address) != 0) {
        fprintf(stderr, "cannot connect to %s: %s\n", address, zmq_strerror(zmq_errno()));
        return 1;
    }
    for (;;) {
        double gains_db[MAX_TALKERS];
        int size = zmq_recv(socket, message, sizeof message, 0);
        message[size > 0 && size < (int)sizeof message ? size : 0] = '\0';
        int talkers = read_gains(message, gains_db);
        fputs(talkers ? "gains" : "neutral", stdout); /* neutral: 0 dB for every talker */
        for (int talker = 0; talker < talkers; talker++) printf(" %.1f", gains_db[talker]);
        putchar('\n');
        fflush(stdout);
    }
}
