/*
 * A bank, as a module of stored procedures. docs/procedures.md walks through it.
 *
 *     bank_open ACCOUNT AMOUNT        creates an account with that balance
 *     bank_transfer FROM TO AMOUNT    moves money, and replies with what FROM has left
 *     bank_total ACCOUNT...           replies with the sum of the balances at one moment
 *
 * Amounts and balances are decimal text, so `scarctl get` shows them as they are.
 * To build it: cc -O2 -shared -fPIC -o bank.so bank.c
 */
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include <scar_procedure.h>

#define DIGITS_MAX 15 /* so that the sum of every row in a transaction fits in 64 bits */
#define BALANCE_MAX 999999999999999
#define TEXT_SIZE 24

enum {
    ACCOUNTS
}; /* an index into tables[] */

/* Any client can send any argument and write any row, so neither is trusted. Accepts NULL. */
static bool parse_amount(const char *text, size_t size, uint64_t *amount)
{
    if (text == NULL || size == 0 || size > DIGITS_MAX)
        return false;
    *amount = 0;
    for (size_t i = 0; i < size; i++) {
        if (text[i] < '0' || text[i] > '9')
            return false;
        *amount = *amount * 10 + (uint64_t)(text[i] - '0');
    }
    return true;
}

/* Whether the argument at `index` is an amount, and the last. */
static bool get_last_amount(const struct scar_proc *proc, unsigned index, uint64_t *amount)
{
    size_t size = 0;
    const char *text = scar_proc_arg(proc, index, &size);

    return parse_amount(text, size, amount) && scar_proc_arg(proc, index + 1, &size) == NULL;
}

/* Names the account that an argument stands for. Naming it again gives the same row. */
static scar_row account_to_update(struct scar_proc *proc, unsigned index)
{
    size_t size = 0;
    const void *name = scar_proc_arg(proc, index, &size);

    return scar_proc_read_for_update(proc, ACCOUNTS, name, size);
}

static bool get_balance(struct scar_proc *proc, scar_row account, uint64_t *balance)
{
    size_t size = 0;
    const char *text = scar_proc_value(proc, account, &size);

    return parse_amount(text, size, balance);
}

static void set_balance(struct scar_proc *proc, scar_row account, uint64_t balance)
{
    char text[TEXT_SIZE];
    size_t size = (size_t)snprintf(text, sizeof(text), "%" PRIu64, balance);
    void *value = scar_proc_write(proc, account, size);

    /* NULL means that the transaction has already failed, with its own cause. */
    if (value != NULL)
        memcpy(value, text, size);
}

static enum scar_next commit_with_reply(struct scar_proc *proc, uint64_t amount)
{
    char text[TEXT_SIZE];

    scar_proc_reply(proc, text, (size_t)snprintf(text, sizeof(text), "%" PRIu64, amount));
    return SCAR_COMMIT;
}

static enum scar_next open_account(struct scar_proc *proc)
{
    uint64_t amount;

    if (!get_last_amount(proc, 1, &amount))
        return scar_proc_abort(proc, "usage: bank_open ACCOUNT AMOUNT");
    scar_row account = account_to_update(proc, 0);

    if (scar_proc_step(proc) == 0)
        return SCAR_FETCH;
    if (scar_proc_value(proc, account, NULL) != NULL)
        return scar_proc_abort(proc, "the account exists");
    set_balance(proc, account, amount);
    return commit_with_reply(proc, amount);
}

static enum scar_next transfer(struct scar_proc *proc)
{
    uint64_t amount;
    uint64_t from_balance;
    uint64_t to_balance;

    if (!get_last_amount(proc, 2, &amount))
        return scar_proc_abort(proc, "usage: bank_transfer FROM TO AMOUNT");
    scar_row from = account_to_update(proc, 0);
    scar_row to = account_to_update(proc, 1);

    if (from == to)
        return scar_proc_abort(proc, "the accounts are the same");
    if (scar_proc_step(proc) == 0)
        return SCAR_FETCH;
    if (!get_balance(proc, from, &from_balance) || !get_balance(proc, to, &to_balance))
        return scar_proc_abort(proc, "no such account");
    if (from_balance < amount)
        return scar_proc_abort(proc, "insufficient funds");
    if (to_balance + amount > BALANCE_MAX)
        return scar_proc_abort(proc, "the balance would be too large");
    set_balance(proc, from, from_balance - amount);
    set_balance(proc, to, to_balance + amount);
    return commit_with_reply(proc, from_balance - amount);
}

static enum scar_next total(struct scar_proc *proc)
{
    bool fetched = scar_proc_step(proc) > 0;
    uint64_t sum = 0;
    const void *name;
    size_t size;

    for (unsigned i = 0; (name = scar_proc_arg(proc, i, &size)) != NULL; i++) {
        scar_row account = scar_proc_read(proc, ACCOUNTS, name, size);
        uint64_t balance = 0;

        if (account == SCAR_NO_ROW)
            return SCAR_ABORT;
        if (fetched && !get_balance(proc, account, &balance))
            return scar_proc_abort(proc, "no such account");
        sum += balance;
    }
    return fetched ? commit_with_reply(proc, sum) : SCAR_FETCH;
}

static const struct scar_table tables[] = {
    [ACCOUNTS] = {"accounts", SCAR_PLACE_HASH, 0},
};

static const struct scar_procedure procedures[] = {
    {"bank_open", open_account, 0},
    {"bank_transfer", transfer, 0},
    {"bank_total", total, SCAR_READ_ONLY},
};

const struct scar_module scar_module = {
    .abi = SCAR_PROCEDURE_ABI,
    .name = "bank",
    .tables = tables,
    .table_count = sizeof(tables) / sizeof(tables[0]),
    .procedures = procedures,
    .procedure_count = sizeof(procedures) / sizeof(procedures[0]),
};
