/*
 * The HTTP server for /metrics and /health, on one thread of libmicrohttpd's. The control thread
 * starts and stops it.
 */
#pragma once

#include "ctrl/metrics/sampler.h"

struct http {
    struct MHD_Daemon *daemon; /* NULL unless it runs */
    sample_source *source;
};

bool http_start(struct http *http, struct address address, sample_source *source,
                struct failure *failure);
void http_stop(struct http *http);
