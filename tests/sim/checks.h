/* What must hold at the end of every run. Each check fails the run, with the cause. */
#pragma once

struct sim;

/*
 * For when the faults are over. The cluster must heal, serve, and come to rest with identical
 * replicas and nothing leaked; or, if a partition has lost its last copy, it must refuse.
 */
void check_cluster(struct sim *sim);

void check_history(struct sim *sim);
