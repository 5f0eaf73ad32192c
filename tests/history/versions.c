/* From lists to versions: who wrote what each transaction read, and which write followed which. */
#include <inttypes.h>

#include "tests/history/check.h"

/* An operation under the key that it turned out to have. */
struct keyed {
    const char *key;
    const struct operation *operation;
};

typedef ARRAY(uint64_t) element_list;

static int compare_elements(const void *left, const void *right)
{
    return COMPARE(((const struct element *)left)->value, ((const struct element *)right)->value);
}

static int compare_keyed(const void *left, const void *right)
{
    const struct keyed *a = left;
    const struct keyed *b = right;
    int order = strcmp(a->key, b->key);

    return order != 0 ? order : COMPARE(a->operation, b->operation);
}

static struct element *find_element(const struct check *check, uint64_t value)
{
    struct element wanted = {.value = value};

    if (check->elements.count == 0)
        return NULL;
    return bsearch(&wanted, check->elements.items, check->elements.count, sizeof(wanted),
                   compare_elements);
}

static const struct history_txn *txn_of(const struct check *check, size_t txn)
{
    return &check->history->txns.items[txn].txn;
}

static bool writes_element(const struct operation *operation)
{
    return operation->verb == HISTORY_APPEND || operation->verb == HISTORY_PUT;
}

static bool index_elements(struct check *check)
{
    for (size_t i = 0; i < check->history->operations.count; i++) {
        const struct operation *operation = &check->history->operations.items[i];

        if (writes_element(operation)) {
            *ARRAY_PUSH(check->elements) = (struct element){
                .value = operation->elements[0], .operation = operation, .key = operation->key};
        }
    }
    ARRAY_SORT(check->elements, compare_elements);
    for (size_t i = 1; i < check->elements.count; i++) {
        const struct element *element = &check->elements.items[i];

        if (element[-1].value == element->value)
            return check_fail(check, HISTORY_MALFORMED, element[-1].operation->txn,
                              element->operation->txn, "two operations write %" PRIu64,
                              element->value);
    }
    return true;
}

/* A read proves that the writers of its elements committed, and did so before it ended. */
static bool observe(struct check *check, const struct operation *read, uint64_t value)
{
    struct element *element = find_element(check, value);
    const struct history_txn *reader = txn_of(check, read->txn);
    enum history_outcome outcome;
    struct fate *fate;
    size_t writer;

    if (element != NULL && strcmp(element->key, HISTORY_ANY_KEY) == 0)
        element->key = read->key;
    if (element == NULL || strcmp(element->key, read->key) != 0)
        return check_fail(check, HISTORY_GARBAGE_READ, read->txn, read->txn,
                          "nobody wrote %" PRIu64 " to %s", value, read->key);
    writer = element->operation->txn;
    if (element->last_reader == read)
        return check_fail(check, HISTORY_REPEATED_APPEND, read->txn, writer,
                          "%" PRIu64 " stands twice in %s", value, read->key);
    element->last_reader = read;
    if (writer == read->txn)
        return true;

    outcome = txn_of(check, writer)->outcome;
    if (outcome == HISTORY_ABORTED || outcome == HISTORY_FAILED)
        return check_fail(check, HISTORY_ABORTED_READ, read->txn, writer,
                          "%" PRIu64 " in %s was never committed", value, read->key);
    fate = &check->fates[writer];
    fate->took_effect = true;
    fate->ordered = true;
    if (outcome == HISTORY_UNKNOWN && reader->outcome == HISTORY_COMMITTED &&
        reader->end < fate->end && reader->end >= txn_of(check, writer)->start)
        fate->end = reader->end;
    return true;
}

static bool settle_fates(struct check *check)
{
    for (size_t i = 0; i < check->history->txns.count; i++) {
        const struct history_txn *txn = txn_of(check, i);

        check->fates[i] = (struct fate){
            .took_effect = txn->outcome == HISTORY_COMMITTED,
            .ordered = txn->outcome == HISTORY_COMMITTED || txn->outcome == HISTORY_ABORTED,
            .end = txn->outcome == HISTORY_UNKNOWN ? UINT64_MAX : txn->end,
        };
    }
    for (size_t i = 0; i < check->history->operations.count; i++) {
        const struct operation *operation = &check->history->operations.items[i];

        for (size_t j = 0; operation->verb == HISTORY_READ && j < operation->count; j++) {
            if (!observe(check, operation, operation->elements[j]))
                return false;
        }
    }
    return true;
}

/* An element has one predecessor for ever, whoever reports it. */
static bool place(struct check *check, uint64_t value, uint64_t previous, size_t witness)
{
    struct element *element = find_element(check, value);

    if (element->placed && element->previous != previous)
        return check_fail(check, HISTORY_REORDERED_APPEND, element->witness, witness,
                          "in %s, %" PRIu64 " follows both %" PRIu64 " and %" PRIu64
                          " (0 is the head)",
                          element->key, value, element->previous, previous);
    if (!element->placed)
        element->witness = witness;
    element->placed = true;
    element->previous = previous;
    return true;
}

static bool same_elements(const uint64_t *a, const uint64_t *b, size_t count)
{
    return count == 0 || memcmp(a, b, count * sizeof(*a)) == 0;
}

/* A read shows what was there before, unless that was replaced, then the transaction's own. */
static bool fold_read(struct check *check, struct access *access, const element_list *own,
                      const struct operation *read)
{
    size_t before = read->count - own->count;
    bool agrees =
        read->count >= own->count &&
        (own->count == 0 || same_elements(read->elements + before, own->items, own->count));

    if (agrees && access->replaces)
        agrees = before == 0;
    else if (agrees && access->reads && check->fates[read->txn].ordered)
        agrees = before == access->list_size && same_elements(read->elements, access->list, before);
    if (!agrees)
        return check_fail(check, HISTORY_INTERNAL_READ, read->txn, read->txn, "of %s", read->key);
    if (!access->replaces) {
        access->reads = true;
        access->list = read->elements;
        access->list_size = before;
    }
    return true;
}

static bool fold_writes(struct check *check, struct access *access, const element_list *own)
{
    access->writes = access->writes && check->fates[access->txn].took_effect;
    for (size_t i = 0; access->writes && i < own->count; i++) {
        access->last = find_element(check, own->items[i]);
        access->last->access = access;
        if (i == 0)
            access->first = access->last;
        else if (!place(check, own->items[i], own->items[i - 1], access->txn))
            return false;
    }
    /* Deleting a key that is known to be absent is only a read. */
    if (access->last == NULL && access->reads && access->list_size == 0)
        access->writes = false;
    return true;
}

/* Makes one access of a transaction's operations on one key. */
static bool fold(struct check *check, const struct keyed *operations, size_t count)
{
    struct access *access = &check->accesses[check->access_count++];
    element_list own = {0};
    bool valid = true;

    access->txn = operations[0].operation->txn;
    access->key = operations[0].key;
    for (size_t i = 0; valid && i < count; i++) {
        const struct operation *operation = operations[i].operation;

        if (operation->verb == HISTORY_READ) {
            valid = fold_read(check, access, &own, operation);
            continue;
        }
        access->writes = true;
        if (operation->verb != HISTORY_APPEND) {
            access->replaces = true;
            own.count = 0;
        }
        if (writes_element(operation))
            *ARRAY_PUSH(own) = operation->elements[0];
    }
    valid = valid && fold_writes(check, access, &own);
    free(own.items);
    return valid;
}

static bool gather_accesses(struct check *check)
{
    ARRAY(struct keyed) sorted = {0};
    bool valid = true;

    for (size_t i = 0; i < check->history->operations.count; i++) {
        const struct operation *operation = &check->history->operations.items[i];
        const char *key = operation->key;

        if (writes_element(operation))
            key = find_element(check, operation->elements[0])->key;
        if (strcmp(key, HISTORY_ANY_KEY) != 0)
            *ARRAY_PUSH(sorted) = (struct keyed){key, operation};
    }
    ARRAY_SORT(sorted, compare_keyed);
    for (size_t first = 0, end = 0; valid && first < sorted.count; first = end) {
        const struct keyed *head = &sorted.items[first];

        while (end < sorted.count && sorted.items[end].operation->txn == head->operation->txn &&
               strcmp(sorted.items[end].key, head->key) == 0)
            end++;
        valid = fold(check, head, end - first);
    }
    free(sorted.items);
    return valid;
}

static bool place_elements(struct check *check, const struct access *access)
{
    uint64_t previous = 0;

    for (size_t i = 0; i < access->list_size; i++) {
        if (!place(check, access->list[i], previous, access->txn))
            return false;
        previous = access->list[i];
    }
    if (access->first == NULL || !(access->reads || access->replaces))
        return true;
    return place(check, access->first->value, access->replaces ? 0 : previous, access->txn);
}

static bool link_source(struct check *check, struct access *access)
{
    uint64_t value = access->list_size > 0 ? access->list[access->list_size - 1] : 0;
    const struct element *element;
    struct access *source;

    /* What an append read, if its client never learned that, shows in the lists of others. */
    if (!access->reads && !access->replaces && access->first != NULL && access->first->placed) {
        access->reads = true;
        value = access->first->previous;
    }
    if (value == 0)
        return true;
    element = find_element(check, value);
    source = element->access;
    if (element->operation->txn == access->txn)
        return check_fail(check, HISTORY_REPEATED_APPEND, access->txn, access->txn,
                          "%s held %" PRIu64 " before it was written", access->key, value);
    if (source == NULL || source->last != element)
        return check_fail(check, HISTORY_INTERMEDIATE_READ, access->txn, element->operation->txn,
                          "%" PRIu64 " was not its writer's last word on %s", value, access->key);
    access->source = source;
    if (!access->writes)
        return true;
    if (source->successor != NULL)
        return check_fail(check, HISTORY_LOST_UPDATE, source->successor->txn, access->txn,
                          "both overwrote the version of %s that ends in %" PRIu64, access->key,
                          value);
    source->successor = access;
    return true;
}

bool check_versions(struct check *check)
{
    bool valid = index_elements(check) && settle_fates(check) && gather_accesses(check);

    for (size_t i = 0; valid && i < check->access_count; i++)
        valid = place_elements(check, &check->accesses[i]);
    for (size_t i = 0; valid && i < check->access_count; i++)
        valid = link_source(check, &check->accesses[i]);
    return valid;
}
