/*
 * The initial population: clause 4.3 of the specification. Each row follows from its key and the
 * scale, so loading it twice does no harm.
 */
#include <stdio.h>

#include "apps/workloads/tpcc_procedures.h"

#define LOAD_DATE 1
#define FIRST_PAYMENT 1000
#define LAST_NAME_C 157    /* 66 from the run's, as clause 2.1.6.1 allows */
#define NAMESAKES_MAX 256  /* the commonest last name has about 50 */
#define CUSTOMER_STEP 1009 /* a prime that divides no count of customers */
#define ALPHANUMERIC "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
#define CHARACTERS_PER_DRAW 8

struct namesake {
    char first[16];
    uint16_t number;
};

/* Fills with the first `alphabet_size` of the alphanumeric characters. */
static void fill_characters(struct random *random, char *text, size_t length,
                            unsigned alphabet_size)
{
    struct scaled draw = {0};

    for (size_t i = 0; i < length; i++) {
        uint64_t fraction = i % CHARACTERS_PER_DRAW == 0 ? random_next(random) : draw.fraction;

        draw = scale_fraction(fraction, alphabet_size);
        text[i] = ALPHANUMERIC[draw.whole];
    }
}

static void fill_digits(struct random *random, char *text, size_t length)
{
    fill_characters(random, text, length, 10);
}

/* Returns the length, which is from `least` to `size`. */
static uint32_t fill_text(struct random *random, char *text, uint32_t least, size_t size)
{
    uint32_t length = random_between(random, least, (uint32_t)size);

    fill_characters(random, text, length, sizeof(ALPHANUMERIC) - 1);
    return length;
}

/* I_DATA or S_DATA, a tenth of which hold a word that marks a brand. */
static void fill_data(struct random *random, char *text, size_t size)
{
    static const char word[8] = {'O', 'R', 'I', 'G', 'I', 'N', 'A', 'L'};
    uint32_t length = fill_text(random, text, 26, size);

    if (random_chance(random, 10))
        memcpy(text + random_between(random, 0, length - sizeof(word)), word, sizeof(word));
}

static void fill_address(struct random *random, struct tpcc_address *address)
{
    fill_text(random, address->street_1, 10, sizeof(address->street_1));
    fill_text(random, address->street_2, 10, sizeof(address->street_2));
    fill_text(random, address->city, 10, sizeof(address->city));
    address->state[0] = (char)random_between(random, 'A', 'Z');
    address->state[1] = (char)random_between(random, 'A', 'Z');
    fill_digits(random, address->zip, 4);
    memset(address->zip + 4, '1', 5);
}

static uint64_t key_in(const struct tpcc_range *range, uint32_t number)
{
    return tpcc_key(range->warehouse, range->district, number, 0);
}

static void load_warehouse(struct scar_proc *proc, const struct tpcc_range *range)
{
    uint32_t customers = tpcc_customers(range->scale_percent);
    uint64_t paid = (uint64_t)customers * FIRST_PAYMENT;
    uint64_t key = tpcc_key(range->warehouse, 0, 0, 0);
    struct random random = random_stream(key, TPCC_WAREHOUSE);
    struct tpcc_warehouse warehouse = {.ytd = paid * TPCC_DISTRICTS,
                                       .tax = random_between(&random, 0, 2000)};

    fill_text(&random, warehouse.name, 6, sizeof(warehouse.name));
    fill_address(&random, &warehouse.address);
    tpcc_insert(proc, TPCC_WAREHOUSE, key, &warehouse, sizeof(warehouse));
    for (uint8_t number = 1; number <= TPCC_DISTRICTS; number++) {
        struct tpcc_district district = {.ytd = paid,
                                         .tax = random_between(&random, 0, 2000),
                                         .next_order = customers + 1,
                                         .next_history = customers + 1};

        fill_text(&random, district.name, 6, sizeof(district.name));
        fill_address(&random, &district.address);
        key = tpcc_key(range->warehouse, number, 0, 0);
        tpcc_insert(proc, TPCC_DISTRICT, key, &district, sizeof(district));
    }
}

static void load_stock(struct scar_proc *proc, const struct tpcc_range *range, uint32_t item)
{
    uint64_t key = tpcc_key(range->warehouse, 0, item, 0);
    struct random random = random_stream(key, TPCC_STOCK);
    struct tpcc_stock stock = {.quantity = random_between(&random, 10, 100)};

    for (unsigned i = 0; i < TPCC_DISTRICTS; i++)
        fill_text(&random, stock.district_info[i], 24, sizeof(stock.district_info[i]));
    fill_data(&random, stock.data, sizeof(stock.data));
    tpcc_insert(proc, TPCC_STOCK, key, &stock, sizeof(stock));
}

/* The names have a stream of their own, so that the index can work them out cheaply. */
static uint32_t last_name_of(const struct tpcc_range *range, uint32_t customer,
                             struct random *names)
{
    *names = random_stream(key_in(range, customer), TPCC_CUSTOMER_NAME);
    return customer <= 1000 ? customer - 1 : tpcc_nurand(names, 255, LAST_NAME_C, 0, 999);
}

static void name_customer(struct tpcc_customer *customer, const struct tpcc_range *range,
                          uint32_t number)
{
    static const char syllables[10][6] = {"BAR", "OUGHT", "ABLE",  "PRI",   "PRES",
                                          "ESE", "ANTI",  "CALLY", "ATION", "EING"};
    struct random names;
    uint32_t last = last_name_of(range, number, &names);

    snprintf(customer->last, sizeof(customer->last), "%.5s%.5s%.5s", syllables[last / 100 % 10],
             syllables[last / 10 % 10], syllables[last % 10]);
    fill_text(&names, customer->first, 8, sizeof(customer->first));
    memcpy(customer->middle, "OE", sizeof(customer->middle));
}

static void load_customer(struct scar_proc *proc, const struct tpcc_range *range, uint32_t number)
{
    uint64_t key = key_in(range, number);
    struct random random = random_stream(key, TPCC_CUSTOMER);
    struct tpcc_history history = {.customer = key, .date = LOAD_DATE, .amount = FIRST_PAYMENT};
    struct tpcc_customer customer = {.balance = -(uint64_t)FIRST_PAYMENT,
                                     .ytd_payment = FIRST_PAYMENT,
                                     .credit_limit = 5000000,
                                     .since = LOAD_DATE,
                                     .discount = random_between(&random, 0, 5000),
                                     .payment_count = 1};

    name_customer(&customer, range, number);
    memcpy(customer.credit, random_chance(&random, 10) ? "BC" : "GC", sizeof(customer.credit));
    fill_address(&random, &customer.address);
    fill_digits(&random, customer.phone, sizeof(customer.phone));
    fill_text(&random, customer.data, 300, sizeof(customer.data));
    tpcc_insert(proc, TPCC_CUSTOMER, key, &customer, sizeof(customer));
    fill_text(&random, history.data, 12, sizeof(history.data));
    tpcc_insert(proc, TPCC_HISTORY, key, &history, sizeof(history));
}

static void insert_by_first_name(struct namesake *sorted, unsigned count, struct namesake added)
{
    unsigned at = count;

    for (; at > 0 && memcmp(sorted[at - 1].first, added.first, sizeof(added.first)) > 0; at--)
        sorted[at] = sorted[at - 1];
    sorted[at] = added;
}

static void index_last_name(struct scar_proc *proc, const struct tpcc_range *range, uint32_t last)
{
    struct namesake namesakes[NAMESAKES_MAX];
    uint16_t numbers[NAMESAKES_MAX];
    uint32_t customers = tpcc_customers(range->scale_percent);
    unsigned count = 0;

    for (uint32_t number = 1; number <= customers && count < NAMESAKES_MAX; number++) {
        struct namesake namesake = {.number = (uint16_t)number};
        struct random names;

        if (last_name_of(range, number, &names) != last)
            continue;
        fill_text(&names, namesake.first, 8, sizeof(namesake.first));
        insert_by_first_name(namesakes, count++, namesake);
    }
    for (unsigned i = 0; i < count; i++)
        numbers[i] = namesakes[i].number;
    tpcc_insert(proc, TPCC_CUSTOMER_NAME, key_in(range, last), numbers, count * sizeof(*numbers));
}

static void load_order(struct scar_proc *proc, const struct tpcc_range *range, uint32_t number)
{
    uint64_t key = key_in(range, number);
    struct random random = random_stream(key, TPCC_ORDER);
    bool delivered = number <= tpcc_delivered_orders(range->scale_percent);
    struct tpcc_order order = {
        .entry_date = LOAD_DATE,
        .customer = number * CUSTOMER_STEP % tpcc_customers(range->scale_percent) + 1,
        .carrier = delivered ? (uint8_t)random_between(&random, 1, 10) : 0,
        .all_local = 1,
    };

    order.line_count = (uint8_t)random_between(&random, TPCC_LINES_MIN, TPCC_LINES_MAX);
    tpcc_insert(proc, TPCC_ORDER, key, &order, sizeof(order));
    if (!delivered)
        tpcc_insert(proc, TPCC_NEW_ORDER, key, NULL, 0);
    for (uint8_t i = 1; i <= order.line_count; i++) {
        struct tpcc_order_line line = {.delivery_date = delivered ? LOAD_DATE : 0,
                                       .amount = delivered ? 0 : random_between(&random, 1, 999999),
                                       .supplier = range->warehouse,
                                       .quantity = 5};

        line.item = random_between(&random, 1, tpcc_items(range->scale_percent));
        fill_text(&random, line.district_info, 24, sizeof(line.district_info));
        key = tpcc_key(range->warehouse, range->district, number, i);
        tpcc_insert(proc, TPCC_ORDER_LINE, key, &line, sizeof(line));
    }
}

static void load_item(struct scar_proc *proc, enum tpcc_table table, uint64_t key)
{
    struct random random = random_stream(key, TPCC_ITEM_REPLICATED);
    struct tpcc_item item = {.price = random_between(&random, 100, 10000)};

    item.image = random_between(&random, 1, 10000);
    fill_text(&random, item.name, 14, sizeof(item.name));
    fill_data(&random, item.data, sizeof(item.data));
    tpcc_insert(proc, table, key, &item, sizeof(item));
}

/* A replicated row cannot be written twice, so this inserts only the items that are absent. */
static enum scar_next load_items(struct scar_proc *proc, const struct tpcc_range *range)
{
    bool fetched = scar_proc_step(proc) > 0;

    if (range->stride == 0 || range->stride > UINT16_MAX)
        return scar_proc_abort(proc, TPCC_MALFORMED);
    for (uint32_t i = 0; i < range->count; i++) {
        uint64_t key = tpcc_item_key(range->first + i * range->stride);

        if (!fetched)
            tpcc_read(proc, range->table, key);
        else if (scar_proc_value(proc, (scar_row)i, NULL) == NULL)
            load_item(proc, range->table, key);
    }
    return fetched ? SCAR_COMMIT : SCAR_FETCH;
}

static enum scar_next load_each(struct scar_proc *proc, const struct tpcc_range *range,
                                void (*load)(struct scar_proc *, const struct tpcc_range *,
                                             uint32_t))
{
    for (uint32_t i = 0; i < range->count; i++)
        load(proc, range, range->first + i);
    return SCAR_COMMIT;
}

enum scar_next tpcc_load(struct scar_proc *proc)
{
    const struct tpcc_range *range = tpcc_range_input(proc);

    if (range == NULL)
        return scar_proc_abort(proc, TPCC_MALFORMED);
    switch (range->table) {
    case TPCC_WAREHOUSE:
        load_warehouse(proc, range);
        return SCAR_COMMIT;
    case TPCC_STOCK:
        return load_each(proc, range, load_stock);
    case TPCC_CUSTOMER:
        return load_each(proc, range, load_customer);
    case TPCC_CUSTOMER_NAME:
        return load_each(proc, range, index_last_name);
    case TPCC_ORDER:
        return load_each(proc, range, load_order);
    case TPCC_ITEM_REPLICATED:
    case TPCC_ITEM_PARTITIONED:
        return load_items(proc, range);
    default:
        return scar_proc_abort(proc, TPCC_MALFORMED);
    }
}
