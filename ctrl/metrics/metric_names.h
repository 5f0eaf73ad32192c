/* Which of the lcores' counters becomes which Prometheus metric. Dashboards rely on the names. */
#pragma once

#include <stdbool.h>

struct metric_name {
    const char *counter; /* its name on the wire, or a prefix if there is a label */
    const char *name;    /* after "scar_". One that ends in "_total" is a counter, else a gauge. */
    const char *help;
    const char *label; /* takes what follows the prefix */
    bool by_lcore;
};

/* Each list ends with a NULL counter. */
extern const struct metric_name metric_names[];
extern const struct metric_name metric_histograms[];
