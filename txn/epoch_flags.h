/* What any lcore may ask of the whole cluster for the next epoch. */
#pragma once

#define EPOCH_FULL 1U     /* a store is full: refuse writes that grow */
#define EPOCH_STARVED 2U  /* an epoch just failed for memory: refuse writes that allocate */
#define EPOCH_RESERVED 4U /* admit only the transactions that are starving */
#define EPOCH_FORGET 8U   /* at-most-once records take too much memory */
#define EPOCH_BUSY 16U    /* there is much to batch: do not hurry to close */
#define EPOCH_PIN 32U     /* pin the epoch that has just committed, for a backup */
