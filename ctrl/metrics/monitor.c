#include "ctrl/metrics/monitor.h"

#include <pthread.h>

#include "ctrl/metrics/http.h"
#include "ctrl/metrics/telemetry.h"

/* Neither an lcore nor a running control thread ever takes this. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct sampler *sampler;

static struct http http;

static bool take_sample(sample_user *use, void *context)
{
    pthread_mutex_lock(&lock);

    bool running = sampler != NULL;

    if (running)
        use(sampler_take(sampler), context);
    pthread_mutex_unlock(&lock);
    return running;
}

static struct sampler *swap_sampler(struct sampler *next)
{
    pthread_mutex_lock(&lock);

    struct sampler *last = sampler;

    sampler = next;
    pthread_mutex_unlock(&lock);
    return last;
}

bool monitor_start(const struct config *config, struct node *node, uv_loop_t *loop,
                   struct failure *failure)
{
    struct sampler *opened = sampler_open(config, node, loop);

    if (opened == NULL)
        return FAIL(failure, "too little memory to start monitoring");
    swap_sampler(opened);
    if (!telemetry_serve(take_sample))
        return FAIL(failure, "cannot register commands with DPDK telemetry");
    return config->metrics_port == 0 ||
           http_start(&http, config_metrics_address(config), take_sample, failure);
}

void monitor_stop(void)
{
    struct sampler *last = swap_sampler(NULL);

    http_stop(&http);
    if (last != NULL)
        sampler_close(last);
}
