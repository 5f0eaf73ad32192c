/* What scar-bench can be asked to do. Each returns the exit status, or -1 with the cause. */
#pragma once

#include "apps/bench/session.h"
#include "apps/bench/settings.h"

struct options {
    struct settings settings;
    const char *cluster;
    const char *key_file;
    struct port_options port;
    bool latency; /* in place of a workload */
    bool interactive;
    bool json;
    bool histograms;
    bool no_check;
};

#define EXIT_CHECK_FAILED 1
#define EXIT_BY_SIGNAL(number) (128 + (number))

/* Exits on an error, and after --help or --version. */
void options_parse(struct options *options, int argc, char **argv);

int command_run(struct session *session, const struct options *options, struct failure *failure);
int command_latency(struct session *session, const struct options *options,
                    struct failure *failure);
int command_prompt(struct session *session, const struct options *options, struct failure *failure);
