#include "tests/sim/sim.h"

static bool is_in_table(const struct wire_entry *entry, enum table table)
{
    return entry->table == wire_name_id(plan_tables[table].name);
}

static void take_list(struct sim *sim, const struct wire_entry *entry)
{
    struct backup *backup = &sim->backup;
    unsigned index = key_index(entry->key);
    struct value list = result_list(sim, (struct scar_value){entry->value, entry->value_size});

    if (index >= COUNT_OF(backup->lists) || backup->lists[index].data != NULL)
        backup->flaw = "a key twice, or one that nobody wrote";
    else
        backup->lists[index] = value_copy(list);
}

static bool take_page(void *context, struct reader entries)
{
    struct sim *sim = context;
    struct wire_entry entry;

    while (entries.left > 0) {
        uint64_t balance = 0;

        if (!wire_get_entry(&entries, &entry)) {
            sim->backup.flaw = "a page that does not parse";
            break;
        }
        if (is_in_table(&entry, SIM_TABLE_ACCOUNTS) && entry.value_size == sizeof(balance))
            memcpy(&balance, entry.value, sizeof(balance));
        else if (!is_in_table(&entry, SIM_TABLE_BALLAST))
            take_list(sim, &entry);
        sim->backup.accounts_total += balance;
    }
    return true;
}

static void record_backup(struct sim *sim)
{
    const struct backup *backup = &sim->backup;
    struct history_txn txn = {backup->start_ns, sim->world.now_ns, HISTORY_COMMITTED, true};

    REACHED(sim, backups_under_load);
    if (backup->flaw != NULL)
        world_fail(&sim->world, "backup: it holds %s", backup->flaw);
    if (backup->accounts_total != 0 && sim->scenario.node.options.protocol != PROTOCOL_RC)
        world_fail(&sim->world, "backup: its accounts do not add up");
    history_add_txn(sim->history, &txn);
    for (unsigned i = 0; i < COUNT_OF(backup->lists); i++) {
        if (i < sim->scenario.workload.keys || i >= PLAN_KEYS_MAX)
            record_read(sim->history, i, backup->lists[i]);
    }
}

static void ended(void *context, const struct scar_result *result)
{
    struct sim *sim = context;
    enum scar_status status = scar_result_status(result);

    if (status == SCAR_OK)
        record_backup(sim);
    else if (status == SCAR_CONFLICT || status == SCAR_UNAVAILABLE)
        REACHED(sim, backups_interrupted);
    else
        world_fail(&sim->world, "wrong status: a backup got %s", scar_result_message(result));
    for (unsigned i = 0; i < COUNT_OF(sim->backup.lists); i++)
        free((void *)sim->backup.lists[i].data);
    sim->backup = (struct backup){0};
}

void backup_start(struct sim *sim)
{
    struct sim_client *client = &sim->clients[SIM_OBSERVER];

    if (sim->backup.running || admin_map(client->scar) == NULL)
        return;
    sim->backup = (struct backup){.running = true, .start_ns = sim->world.now_ns};
    sim_client_expect_sent(client, admin_backup_async(client->scar, take_page, ended, sim));
    workload_burst(sim);
}
