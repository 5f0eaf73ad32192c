/* The command line of scar-sim-bench, which describes the cluster. */
#pragma once

#include "ctrl/node.h"

struct arguments {
    struct node_config config;
    bool wan;
    uint64_t seed;
};

/* Exits on an error, and after --help or --version. */
void arguments_parse(struct arguments *arguments, int argc, char **argv);
