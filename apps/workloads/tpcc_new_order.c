/* The New-Order transaction: clause 2.4.2 of the specification. */
#include "apps/workloads/tpcc_procedures.h"

#define RATE_ONE 10000U

enum {
    ROW_WAREHOUSE,
    ROW_DISTRICT,
    ROW_CUSTOMER
};

/* An order may name an item twice, and then two lines share their rows. */
struct line_rows {
    scar_row items[TPCC_LINES_MAX];
    scar_row stocks[TPCC_LINES_MAX];
    scar_row last;
};

static bool is_well_formed(const struct tpcc_new_order_input *input, size_t size)
{
    return size >= sizeof(*input) && tpcc_is_district(input->district) && input->line_count >= 1 &&
           input->line_count <= TPCC_LINES_MAX &&
           size == sizeof(*input) + input->line_count * sizeof(input->lines[0]);
}

static void name_rows(struct scar_proc *proc, const struct tpcc_new_order_input *input,
                      struct line_rows *rows)
{
    enum tpcc_table items = tpcc_item_table(input->flags);

    tpcc_read(proc, TPCC_WAREHOUSE, tpcc_key(input->warehouse, 0, 0, 0));
    tpcc_read_for_update(proc, TPCC_DISTRICT, tpcc_key(input->warehouse, input->district, 0, 0));
    tpcc_read(proc, TPCC_CUSTOMER, tpcc_key(input->warehouse, input->district, input->customer, 0));
    for (unsigned i = 0; i < input->line_count; i++) {
        const struct tpcc_line_input *line = &input->lines[i];

        rows->items[i] = tpcc_read(proc, items, tpcc_item_key(line->item));
        rows->stocks[i] =
            tpcc_read_for_update(proc, TPCC_STOCK, tpcc_key(line->supplier, 0, line->item, 0));
        if (rows->stocks[i] > rows->last)
            rows->last = rows->stocks[i];
    }
}

/* Quicker than memmem(), which builds a table for each search. */
static bool is_original(const char *data, size_t size)
{
    static const char word[] = "ORIGINAL";
    const size_t length = sizeof(word) - 1;
    const char *end = data + size - length + 1;

    for (const char *at = data; (at = memchr(at, word[0], (size_t)(end - at))) != NULL; at++) {
        if (memcmp(at, word, length) == 0)
            return true;
    }
    return false;
}

static void take_from_stock(struct tpcc_stock *stock, unsigned quantity, bool is_remote)
{
    stock->quantity += stock->quantity >= quantity + 10 ? 0 : 91;
    stock->quantity -= quantity;
    stock->ytd += quantity;
    stock->order_count++;
    stock->remote_count += is_remote;
}

/* Returns NULL, or the reason to roll back. */
static const char *add_line(struct scar_proc *proc, const struct tpcc_new_order_input *input,
                            const struct line_rows *rows, unsigned index,
                            struct tpcc_new_order_output *output)
{
    const struct tpcc_line_input *wanted = &input->lines[index];
    const struct tpcc_item *item = tpcc_value(proc, rows->items[index], sizeof(*item));

    if (item == NULL)
        return wanted->item == TPCC_UNUSED_ITEM ? TPCC_ROLLBACK : TPCC_DAMAGED;
    struct tpcc_stock *stock = tpcc_update(proc, rows->stocks[index], sizeof(*stock));

    if (stock == NULL)
        return TPCC_DAMAGED;
    take_from_stock(stock, wanted->quantity, wanted->supplier != input->warehouse);

    struct tpcc_order_line line = {.amount = (uint64_t)wanted->quantity * item->price,
                                   .item = wanted->item,
                                   .supplier = wanted->supplier,
                                   .quantity = wanted->quantity};
    uint64_t key = tpcc_key(input->warehouse, input->district, output->order, (uint8_t)(index + 1));

    memcpy(line.district_info, stock->district_info[input->district - 1],
           sizeof(line.district_info));
    tpcc_insert(proc, TPCC_ORDER_LINE, key, &line, sizeof(line));
    output->total += line.amount;
    if (is_original(item->data, sizeof(item->data)) &&
        is_original(stock->data, sizeof(stock->data)))
        output->brand_lines |= 1U << index;
    return NULL;
}

static void add_order(struct scar_proc *proc, const struct tpcc_new_order_input *input,
                      uint32_t number)
{
    uint64_t key = tpcc_key(input->warehouse, input->district, number, 0);
    struct tpcc_order order = {.entry_date = input->date,
                               .customer = input->customer,
                               .line_count = input->line_count,
                               .all_local = 1};

    for (unsigned i = 0; i < input->line_count; i++)
        order.all_local &= input->lines[i].supplier == input->warehouse;
    tpcc_insert(proc, TPCC_ORDER, key, &order, sizeof(order));
    tpcc_insert(proc, TPCC_NEW_ORDER, key, NULL, 0);
}

static enum scar_next place_order(struct scar_proc *proc, const struct tpcc_new_order_input *input,
                                  const struct line_rows *rows)
{
    const struct tpcc_warehouse *warehouse = tpcc_value(proc, ROW_WAREHOUSE, sizeof(*warehouse));
    const struct tpcc_customer *customer = tpcc_value(proc, ROW_CUSTOMER, sizeof(*customer));
    struct tpcc_district *district = tpcc_update(proc, ROW_DISTRICT, sizeof(*district));

    if (warehouse == NULL || customer == NULL || district == NULL)
        return scar_proc_abort(proc, TPCC_DAMAGED);
    struct tpcc_new_order_output output = {.order = district->next_order++};

    add_order(proc, input, output.order);
    for (unsigned i = 0; i < input->line_count; i++) {
        const char *reason = add_line(proc, input, rows, i, &output);

        if (reason != NULL)
            return scar_proc_abort(proc, reason);
    }
    output.total = output.total * (RATE_ONE - customer->discount) *
                   (RATE_ONE + warehouse->tax + district->tax) / ((uint64_t)RATE_ONE * RATE_ONE);
    scar_proc_reply(proc, &output, sizeof(output));
    if (input->flags & WORKLOAD_RETURN_ROWS)
        tpcc_reply_rows(proc, rows->last);
    return SCAR_COMMIT;
}

enum scar_next tpcc_new_order(struct scar_proc *proc)
{
    size_t size;
    const struct tpcc_new_order_input *input = scar_proc_input(proc, &size);
    struct line_rows *rows = scar_proc_state(proc, sizeof(*rows));

    if (rows == NULL)
        return SCAR_ABORT;
    if (scar_proc_step(proc) > 0)
        return place_order(proc, input, rows);
    if (!is_well_formed(input, size))
        return scar_proc_abort(proc, TPCC_MALFORMED);
    name_rows(proc, input, rows);
    return SCAR_FETCH;
}
