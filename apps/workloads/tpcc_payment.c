/* The Payment transaction: clause 2.5.2 of the specification. */
#include <stdio.h>

#include "apps/workloads/tpcc_procedures.h"

enum {
    ROW_WAREHOUSE,
    ROW_DISTRICT,
    ROW_CUSTOMER_OR_NAME,
    ROW_CUSTOMER_BY_NAME
};

static uint64_t customer_key(const struct tpcc_payment_input *input, uint32_t number)
{
    return tpcc_key(input->customer_warehouse, input->customer_district, number, 0);
}

static void name_rows(struct scar_proc *proc, const struct tpcc_payment_input *input)
{
    tpcc_read_for_update(proc, TPCC_WAREHOUSE, tpcc_key(input->warehouse, 0, 0, 0));
    tpcc_read_for_update(proc, TPCC_DISTRICT, tpcc_key(input->warehouse, input->district, 0, 0));
    if (input->customer != 0)
        tpcc_read_for_update(proc, TPCC_CUSTOMER, customer_key(input, input->customer));
    else
        tpcc_read(proc, TPCC_CUSTOMER_NAME, customer_key(input, input->last_name));
}

/* The middle one of the customers with the last name, or 0. */
static uint16_t find_by_name(struct scar_proc *proc)
{
    size_t size = 0;
    const uint16_t *numbers = scar_proc_value(proc, ROW_CUSTOMER_OR_NAME, &size);

    if (numbers == NULL || size < sizeof(*numbers))
        return 0;
    return numbers[(size / sizeof(*numbers) - 1) / 2];
}

/* A customer with bad credit has each payment noted at the front of C_DATA. */
static void note_payment(struct tpcc_customer *customer, const struct tpcc_payment_input *input,
                         unsigned number)
{
    char note[64];
    size_t length = (size_t)snprintf(note, sizeof(note), "%u %u %u %u %u %u ", number,
                                     input->customer_district, input->customer_warehouse,
                                     input->district, input->warehouse, input->amount);

    memmove(customer->data + length, customer->data, sizeof(customer->data) - length);
    memcpy(customer->data, note, length);
}

static void add_history(struct scar_proc *proc, const struct tpcc_payment_input *input,
                        const struct tpcc_warehouse *warehouse, struct tpcc_district *district,
                        unsigned customer)
{
    struct tpcc_history history = {
        .customer = customer_key(input, customer), .date = input->date, .amount = input->amount};
    size_t length = strnlen(warehouse->name, sizeof(warehouse->name));
    uint64_t key = tpcc_key(input->warehouse, input->district, district->next_history++, 0);

    memcpy(history.data, warehouse->name, length);
    memset(history.data + length, ' ', 4);
    memcpy(history.data + length + 4, district->name, sizeof(district->name));
    tpcc_insert(proc, TPCC_HISTORY, key, &history, sizeof(history));
}

static enum scar_next pay(struct scar_proc *proc, const struct tpcc_payment_input *input,
                          scar_row customer_row, unsigned number)
{
    struct tpcc_warehouse *warehouse = tpcc_update(proc, ROW_WAREHOUSE, sizeof(*warehouse));
    struct tpcc_district *district = tpcc_update(proc, ROW_DISTRICT, sizeof(*district));
    struct tpcc_customer *customer = tpcc_update(proc, customer_row, sizeof(*customer));

    if (warehouse == NULL || district == NULL || customer == NULL)
        return scar_proc_abort(proc, TPCC_DAMAGED);
    warehouse->ytd += input->amount;
    district->ytd += input->amount;
    customer->balance -= input->amount;
    customer->ytd_payment += input->amount;
    customer->payment_count++;
    if (memcmp(customer->credit, "BC", sizeof(customer->credit)) == 0)
        note_payment(customer, input, number);
    add_history(proc, input, warehouse, district, number);
    if (input->flags & WORKLOAD_RETURN_ROWS)
        tpcc_reply_rows(proc, customer_row);
    return SCAR_COMMIT;
}

enum scar_next tpcc_payment(struct scar_proc *proc)
{
    size_t size;
    const struct tpcc_payment_input *input = scar_proc_input(proc, &size);
    unsigned step = scar_proc_step(proc);

    if (size != sizeof(*input))
        return scar_proc_abort(proc, TPCC_MALFORMED);
    if (step == 0) {
        name_rows(proc, input);
        return SCAR_FETCH;
    }
    if (input->customer != 0)
        return pay(proc, input, ROW_CUSTOMER_OR_NAME, input->customer);
    uint16_t number = find_by_name(proc);

    if (step > 1)
        return pay(proc, input, ROW_CUSTOMER_BY_NAME, number);
    tpcc_read_for_update(proc, TPCC_CUSTOMER, customer_key(input, number));
    return SCAR_FETCH;
}
