/* Walks every warehouse through the tpcc_check procedure, and compares the sums that it returns. */
#include <inttypes.h>
#include <sys/param.h>

#include "apps/bench/check.h"
#include "apps/common/cli.h"
#include "apps/common/progress.h"
#include "apps/workloads/tpcc.h"

#define PAST_THE_END 16 /* numbers after the last order or payment that must have no row */

struct audit {
    struct session *session;
    uint8_t scale_percent;
    struct failure *failure;
    bool broken; /* the failure is a broken condition, rather than a request's */
    uint64_t new_orders;
    uint64_t payments;
    struct tpcc_sums stock;
    struct tpcc_sums orders;
    struct tpcc_sums customers;
    struct tpcc_sums history;
};

#define BROKEN(audit, ...) ((audit)->broken = true, FAIL((audit)->failure, __VA_ARGS__))

static bool check_range(struct audit *audit, const struct tpcc_range *range, struct tpcc_sums *sums)
{
    struct scar_client *client = audit->session->client;
    struct scar_call_options options = SCAR_CALL_OPTIONS_INIT;
    struct scar_value reply;
    struct tpcc_sums part;

    if (session_signal() != 0)
        return FAIL(audit->failure, "checking tpcc: interrupted");
    options.partition = range->warehouse;
    enum scar_status status = scar_call(client, tpcc_procedure_names[TPCC_RUN_CHECK], range,
                                        sizeof(*range), &options, &reply);

    if (status == SCAR_ABORTED)
        return BROKEN(audit, "%s", scar_result_message(scar_last_result(client)));
    if (status != SCAR_OK)
        return FAIL(audit->failure, "checking tpcc: %s", scar_error(client));
    if (reply.size != sizeof(part))
        return FAIL(audit->failure, "checking tpcc: the nodes have another version of it");
    memcpy(&part, reply.data, sizeof(part));
    sums->amount += part.amount;
    sums->by_customer += part.by_customer;
    sums->lines += part.lines;
    sums->quantity += part.quantity;
    sums->remote_lines += part.remote_lines;
    sums->next_order = part.next_order;
    sums->next_history = part.next_history;
    return true;
}

/* Checks the rows numbered `first` to `last` where `range` says. */
static bool check_rows(struct audit *audit, struct tpcc_range range, enum tpcc_table table,
                       uint64_t first, uint64_t last, struct tpcc_sums *sums)
{
    range.table = (uint8_t)table;
    range.scale_percent = audit->scale_percent;
    for (; first <= last; first += TPCC_RANGE_MAX) {
        range.first = (uint32_t)first;
        range.count = (uint32_t)MIN(last - first + 1, TPCC_RANGE_MAX);
        if (!check_range(audit, &range, sums))
            return false;
    }
    return true;
}

static bool check_district(struct audit *audit, struct tpcc_range place, uint64_t *warehouse_paid)
{
    uint64_t customers = tpcc_customers(audit->scale_percent);
    uint64_t paid_before = audit->history.amount;
    struct tpcc_sums district = {0};

    if (!check_rows(audit, place, TPCC_DISTRICT, 0, 0, &district))
        return false;
    uint64_t last_order = MAX(district.next_order, customers + 1) - 1;
    uint64_t last_payment = MAX(district.next_history, customers + 1) - 1;

    if (!check_rows(audit, place, TPCC_ORDER, 1, last_order + PAST_THE_END, &audit->orders) ||
        !check_rows(audit, place, TPCC_HISTORY, 1, last_payment + PAST_THE_END, &audit->history) ||
        !check_rows(audit, place, TPCC_CUSTOMER, 1, customers, &audit->customers))
        return false;
    if (audit->history.amount - paid_before != district.amount)
        return BROKEN(audit, "warehouse %u, district %u: condition 9: D_YTD is not sum(H_AMOUNT)",
                      place.warehouse, place.district);
    audit->new_orders += last_order - customers;
    audit->payments += last_payment - customers;
    *warehouse_paid += district.amount;
    return true;
}

static bool check_warehouse(struct audit *audit, uint16_t number)
{
    struct tpcc_range place = {.warehouse = number};
    struct tpcc_sums warehouse = {0};
    uint64_t paid = 0;

    if (!check_rows(audit, place, TPCC_WAREHOUSE, 0, 0, &warehouse) ||
        !check_rows(audit, place, TPCC_STOCK, 1, tpcc_items(audit->scale_percent), &audit->stock))
        return false;
    for (place.district = 1; place.district <= TPCC_DISTRICTS; place.district++) {
        if (!check_district(audit, place, &paid))
            return false;
        progress_share("checking tpcc",
                       stats_share(number * TPCC_DISTRICTS + place.district,
                                   audit->session->shape.workers * TPCC_DISTRICTS));
    }
    return paid == warehouse.amount ||
           BROKEN(audit, "warehouse %u: conditions 1 and 8: W_YTD is not sum(D_YTD)", number);
}

static bool check_all(struct audit *audit)
{
    for (unsigned i = 0; i < audit->session->shape.workers; i++) {
        if (!check_warehouse(audit, (uint16_t)i))
            return false;
    }
    if (audit->customers.by_customer != audit->history.by_customer)
        return BROKEN(audit, "condition 10: a customer's balance disagrees with the history");
    if (audit->stock.lines != audit->orders.lines ||
        audit->stock.quantity != audit->orders.quantity ||
        audit->stock.remote_lines != audit->orders.remote_lines)
        return BROKEN(audit, "S_ORDER_CNT, S_YTD or S_REMOTE_CNT disagrees with the order lines");
    return true;
}

json_t *check_tpcc(struct session *session, const struct settings *settings,
                   struct failure *failure)
{
    struct audit audit = {
        .session = session, .scale_percent = (uint8_t)settings->scale_percent, .failure = failure};
    bool passed = check_all(&audit);
    char detail[160];

    progress_clear();
    if (!passed && !audit.broken)
        return NULL;
    if (!passed)
        return json_pack("{s:b,s:o}", "passed", false, "detail", cli_json_text(failure->text));
    snprintf(detail, sizeof(detail),
             "the consistency conditions hold, with %" PRIu64 " orders and %" PRIu64
             " payments since the load",
             audit.new_orders, audit.payments);
    return json_pack("{s:b,s:s,s:I,s:I,s:I}", "passed", true, "detail", detail, "new_orders",
                     (json_int_t)audit.new_orders, "payments", (json_int_t)audit.payments,
                     "remote_lines", (json_int_t)audit.orders.remote_lines);
}
