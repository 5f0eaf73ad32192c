/*
 * The consistency conditions of clause 3.3.2, one range of rows at a time. A range that breaks
 * one aborts with the reason. Otherwise the reply is the tpcc_sums that the caller needs for the
 * conditions that span ranges. No Delivery runs, so what was delivered at the load stays so.
 */
#include <stdio.h>

#include "apps/workloads/tpcc_procedures.h"

struct checker {
    struct scar_proc *proc;
    const struct tpcc_range *range;
    const struct tpcc_district *district;
    scar_row next_row;
    struct tpcc_sums sums;
};

/* Each takes the rows of one number, and returns NULL or what is wrong with them. */
typedef const char *check_function(struct checker *checker, uint32_t number);

static void name_rows(struct scar_proc *proc, const struct tpcc_range *range, uint32_t number)
{
    uint64_t key = tpcc_key(range->warehouse, range->district, number, 0);

    tpcc_read(proc, range->table, key);
    if (range->table != TPCC_ORDER)
        return;
    tpcc_read(proc, TPCC_NEW_ORDER, key);
    for (uint8_t line = 1; line <= TPCC_LINES_MAX; line++)
        tpcc_read(proc, TPCC_ORDER_LINE, tpcc_key(range->warehouse, range->district, number, line));
}

static const void *take(struct checker *checker, size_t size)
{
    return tpcc_value(checker->proc, checker->next_row++, size);
}

static bool take_exists(struct checker *checker)
{
    return scar_proc_value(checker->proc, checker->next_row++, NULL) != NULL;
}

/* An odd weight, so that a payment put down to the wrong customer changes the sum. */
static uint64_t weight_of(uint64_t customer_key)
{
    return random_stream(customer_key, 0).counter | 1;
}

static const char *check_warehouse(struct checker *checker, uint32_t number)
{
    const struct tpcc_warehouse *warehouse = take(checker, sizeof(*warehouse));

    (void)number;
    if (warehouse == NULL)
        return TPCC_DAMAGED;
    checker->sums.amount += warehouse->ytd;
    return NULL;
}

static const char *check_stock(struct checker *checker, uint32_t number)
{
    const struct tpcc_stock *stock = take(checker, sizeof(*stock));

    (void)number;
    if (stock == NULL)
        return TPCC_DAMAGED;
    if (stock->quantity < 10 || stock->quantity > 100)
        return "S_QUANTITY is outside 10 to 100";
    checker->sums.lines += stock->order_count;
    checker->sums.quantity += stock->ytd;
    checker->sums.remote_lines += stock->remote_count;
    return NULL;
}

static const char *check_customer(struct checker *checker, uint32_t number)
{
    const struct tpcc_customer *customer = take(checker, sizeof(*customer));
    uint64_t key = tpcc_key(checker->range->warehouse, checker->range->district, number, 0);

    if (customer == NULL)
        return TPCC_DAMAGED;
    if (customer->balance + customer->ytd_payment != 0)
        return "condition 12: C_BALANCE + C_YTD_PAYMENT is not what was delivered";
    checker->sums.by_customer += customer->ytd_payment * weight_of(key);
    return NULL;
}

static const char *check_history(struct checker *checker, uint32_t number)
{
    if (number >= checker->district->next_history)
        return take_exists(checker) ? "condition 9: the district does not know of it" : NULL;
    const struct tpcc_history *history = take(checker, sizeof(*history));

    if (history == NULL)
        return TPCC_DAMAGED;
    checker->sums.amount += history->amount;
    checker->sums.by_customer += history->amount * weight_of(history->customer);
    return NULL;
}

static const char *check_lines(struct checker *checker, const struct tpcc_order *order,
                               bool since_load)
{
    for (unsigned i = 0; i < TPCC_LINES_MAX; i++) {
        const struct tpcc_order_line *line = take(checker, sizeof(*line));

        if ((line != NULL) != (i < order->line_count))
            return "conditions 4 and 6: O_OL_CNT is not the number of its lines";
        if (line == NULL)
            continue;
        if ((line->delivery_date == 0) != (order->carrier == 0))
            return "condition 7: OL_DELIVERY_D and O_CARRIER_ID disagree";
        if (line->delivery_date != 0 && line->amount != 0)
            return "condition 12: a delivered line has an amount that nobody was charged";
        if (since_load) {
            checker->sums.lines++;
            checker->sums.quantity += line->quantity;
            checker->sums.remote_lines += line->supplier != checker->range->warehouse;
        }
    }
    return NULL;
}

static const char *check_no_order(struct checker *checker)
{
    for (unsigned i = 0; i < 2 + TPCC_LINES_MAX; i++) {
        if (take_exists(checker))
            return "condition 2: the order is past D_NEXT_O_ID - 1";
    }
    return NULL;
}

static const char *check_order(struct checker *checker, uint32_t number)
{
    unsigned scale_percent = checker->range->scale_percent;

    if (number >= checker->district->next_order)
        return check_no_order(checker);
    const struct tpcc_order *order = take(checker, sizeof(*order));
    bool is_new = take_exists(checker);

    if (order == NULL || order->line_count > TPCC_LINES_MAX)
        return "condition 2: the order is missing or damaged";
    if (is_new != (number > tpcc_delivered_orders(scale_percent)))
        return "conditions 3 and 11: the New-Order rows are not those of the latest orders";
    if (is_new != (order->carrier == 0))
        return "condition 5: O_CARRIER_ID and the New-Order row disagree";
    return check_lines(checker, order, number > tpcc_customers(scale_percent));
}

static enum scar_next refuse(const struct checker *checker, uint32_t number, const char *reason)
{
    const struct tpcc_range *range = checker->range;
    char text[200];

    snprintf(text, sizeof(text), "table %s, warehouse %u, district %u, number %u: %s",
             tpcc_module.tables[range->table].name, range->warehouse, range->district, number,
             reason);
    return scar_proc_abort(checker->proc, text);
}

static enum scar_next check_range(struct scar_proc *proc, const struct tpcc_range *range,
                                  check_function *check)
{
    struct checker checker = {.proc = proc, .range = range};

    if (range->district != 0) {
        checker.district = take(&checker, sizeof(*checker.district));
        if (checker.district == NULL)
            return refuse(&checker, 0, "the district is missing or damaged");
        checker.sums.next_order = checker.district->next_order;
        checker.sums.next_history = checker.district->next_history;
        if (range->table == TPCC_DISTRICT)
            checker.sums.amount = checker.district->ytd;
    }
    for (uint32_t i = 0; check != NULL && i < range->count; i++) {
        const char *reason = check(&checker, range->first + i);

        if (reason != NULL)
            return refuse(&checker, range->first + i, reason);
    }
    scar_proc_reply(proc, &checker.sums, sizeof(checker.sums));
    return SCAR_COMMIT;
}

enum scar_next tpcc_check(struct scar_proc *proc)
{
    static const struct {
        bool allowed;
        bool in_district;
        check_function *check;
    } kinds[TPCC_TABLES] = {
        [TPCC_WAREHOUSE] = {true, false, check_warehouse},
        [TPCC_STOCK] = {true, false, check_stock},
        [TPCC_DISTRICT] = {true, true, NULL},
        [TPCC_CUSTOMER] = {true, true, check_customer},
        [TPCC_HISTORY] = {true, true, check_history},
        [TPCC_ORDER] = {true, true, check_order},
    };
    const struct tpcc_range *range = tpcc_range_input(proc);

    if (range == NULL || range->table >= TPCC_TABLES || !kinds[range->table].allowed ||
        kinds[range->table].in_district != (range->district != 0))
        return scar_proc_abort(proc, TPCC_MALFORMED);
    if (scar_proc_step(proc) > 0)
        return check_range(proc, range, kinds[range->table].check);
    if (range->district != 0)
        tpcc_read(proc, TPCC_DISTRICT, tpcc_key(range->warehouse, range->district, 0, 0));
    for (uint32_t i = 0; i < range->count; i++)
        name_rows(proc, range, range->first + i);
    return SCAR_FETCH;
}
