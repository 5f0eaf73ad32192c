#include <inttypes.h>

#include "apps/bench/check.h"
#include "apps/workloads/counter.h"

bool check_read_counter(struct session *session, uint64_t *value, struct failure *failure)
{
    struct scar_value row;

    if (scar_get(session->client, COUNTER_TABLE, COUNTER_KEY, strlen(COUNTER_KEY), &row) != SCAR_OK)
        return FAIL(failure, "cannot read the counter: %s", scar_error(session->client));
    *value = 0;
    if (row.size == sizeof(*value))
        memcpy(value, row.data, sizeof(*value));
    return true;
}

json_t *check_counter(const struct run *run, uint64_t value_before, struct failure *failure)
{
    const struct stats *lifetime = run->lifetime;
    uint64_t value;
    char detail[160];

    if (!check_read_counter(run->session, &value, failure))
        return NULL;
    /* A node that dies takes with it the count of its last commits. */
    bool has_gaps = run->settings.mode == MODE_NODE && stats_is_disturbed(lifetime);
    uint64_t least = value_before + lifetime->committed;
    bool passed = value >= least && (has_gaps || value <= least + lifetime->unknown);

    snprintf(detail, sizeof(detail),
             "the counter went from %" PRIu64 " to %" PRIu64 " in %s%" PRIu64 " commits",
             value_before, value, has_gaps || lifetime->unknown > 0 ? "at least " : "",
             lifetime->committed);
    return json_pack("{s:b,s:s,s:I,s:I}", "passed", passed, "detail", detail, "value",
                     (json_int_t)value, "commits", (json_int_t)lifetime->committed);
}
