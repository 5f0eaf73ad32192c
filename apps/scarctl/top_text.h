/* Shows people the frames that top.c makes: in place on a terminal, and else one after another. */
#pragma once

#include <jansson.h>

void top_print(const json_t *frame);
