#include <inttypes.h>

#include "tests/sim/sim.h"

struct version builds_version(struct machine *machine)
{
    struct version version = version_of_this_build;

    if (machine->build == BUILD_FOREIGN)
        version = draw_percent(&machine->sim->world, 50)
                      ? version_of_first_release
                      : (struct version){PRIVATE_VERSION + 2, PRIVATE_VERSION + 3, "9.0.0"};
    else if (draw_percent(&machine->sim->world, 20))
        version.newest++;
    return version;
}

const struct catalog *builds_catalog(const struct machine *machine)
{
    if (machine->build == BUILD_RENUMBERED)
        return procedures_catalog(CATALOG_RENUMBERED);
    return procedures_catalog(machine->build == BUILD_LACKS_TABLE ? CATALOG_WITHOUT_BALLAST
                                                                  : CATALOG_USUAL);
}

bool builds_deliver(struct machine *machine, const uint8_t *entry, size_t size, bool is_snapshot)
{
    bool readable = machine->build != BUILD_OUTDATED;
    uint8_t copy[NODE_ENTRY_MAX];

    memcpy(copy, entry, size);
    copy[0] += !readable; /* its format */
    if (is_snapshot)
        node_restore(machine->node, copy, size);
    else
        node_apply(machine->node, copy, size);
    if (!readable && !machine->stopping && machine->drive.fuse != 0)
        world_fail(&machine->sim->world, "node %u goes on past an entry that it cannot read",
                   machine->index + 1);
    return readable;
}

bool builds_excuse(struct machine *machine, const char *message)
{
    if (machine->build == BUILD_OUTDATED && strstr(message, "has format") != NULL) {
        REACHED(machine->sim, unreadable_entries);
        return true;
    }
    if (machine->build == BUILD_LACKS_TABLE && strstr(message, "no longer configured") != NULL) {
        machine->sim->table_is_missed = true;
        return true;
    }
    return false;
}

void builds_check_view(struct sim *sim, const struct view *view)
{
    FOR_EACH_NODE (node, count_nodes(view->members) > 1 ? view->members : 0) {
        const struct machine *machine = &sim->machines[node];

        if (machine->node != NULL && view->incarnations[node] == machine->incarnation &&
            (machine->build == BUILD_FOREIGN || machine->build == BUILD_RENUMBERED))
            world_fail(&sim->world, "view %" PRIu32 " mixes builds: node %u has %s", view->id,
                       (unsigned)node + 1,
                       machine->build == BUILD_FOREIGN ? "another version" : "other tables");
    }
}

static void restart_all(struct sim *sim, enum build build)
{
    FOR_EACH_NODE (node, sim->view.roster.voters) {
        sim->machines[node].build = build;
        machine_crash(&sim->machines[node], sim->world.now_ns + draw_below(&sim->world, NS_PER_MS));
    }
}

static uint64_t count_ballast(struct sim *sim)
{
    struct scar_client *auditor = sim->clients[SIM_AUDITOR].scar;
    uint64_t rows = 0;

    if (scar_count(auditor, plan_tables[SIM_TABLE_BALLAST].name, &rows) != SCAR_OK)
        world_fail(&sim->world, "no progress: a count got: %s", scar_error(auditor));
    return rows;
}

static bool has_answered(const struct sim *sim)
{
    return sim->table_is_missed || views_are_settled(sim);
}

void builds_leave_table_out(struct sim *sim)
{
    uint64_t rows = count_ballast(sim);

    world_trace(&sim->world, "all restart without a table of %" PRIu64 " rows", rows);
    restart_all(sim, BUILD_LACKS_TABLE);
    if (!sim_await(sim, has_answered, "the nodes neither serve without a table nor refuse to"))
        return;
    if (sim->table_is_missed != (rows > 0))
        world_fail(&sim->world, "a table of %" PRIu64 " rows is %s", rows,
                   rows > 0 ? "left out" : "missed");
    sim->coverage->tables_missed += rows > 0;
    sim->coverage->emptied_tables_left_out += rows == 0 && sim->scenario.workload.ballast_rows > 0;
    restart_all(sim, BUILD_USUAL);
    /* The auditor must not be left with a map that lacks the table. */
    if (!sim_await(sim, views_are_settled, "the nodes do not serve with the table back"))
        return;
    sim_client_close(&sim->clients[SIM_AUDITOR]);
    sim_client_open(sim, SIM_AUDITOR);
    scar_set_timeout_ms(sim->clients[SIM_AUDITOR].scar, PATIENCE_MS);
    if (count_ballast(sim) != rows)
        world_fail(&sim->world, "a table that was left out has lost or gained rows");
}
