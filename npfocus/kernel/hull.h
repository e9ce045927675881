/* The candidate changepoints of one cut, for one direction of change.
 *
 * Plot how often a bit has occurred against time. The likelihood ratio is convex in that plane, so only a
 * vertex of the path's convex hull can maximise it, and the path turns only where a run of the bit ends.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    int64_t t;     /* readings before the change */
    int64_t count; /* how many of them gave this hull's bit */
} Point;

/* A stack of points with strictly falling slopes. */
typedef struct {
    Point *points;
    int32_t size, capacity;
} Hull;

/* Every stack starts with the origin and a point straight below it, so that pruning stops by itself. Most cuts of
 * a quiet line never flip, so a stack shares these two until it has more, and its capacity is 0 till then. */
enum { HULL_BASE = 2 };
static const Point hull_base[HULL_BASE] = {{0, -1}, {0, 0}};

static inline Hull hull_empty(void) { return (Hull){(Point *)hull_base, HULL_BASE, 0}; }

static void hull_free(Hull *hull) {
    if (hull->capacity) free(hull->points);
}

static bool hull_grow(Hull *hull) {
    int32_t capacity = hull->size + hull->size / 8 + 2;
    Point *points = realloc(hull->capacity ? hull->points : NULL, (size_t)capacity * sizeof(Point));
    if (!points) return false;
    if (!hull->capacity) memcpy(points, hull_base, sizeof hull_base);
    hull->points = points;
    hull->capacity = capacity;
    return true;
}

/* Whether b is strictly above the chord from a to c. The products pass 2^63 on a line that runs for years. */
static inline bool stands_out(Point a, Point b, Point c) {
    return (__int128)(b.count - a.count) * (c.t - b.t) > (__int128)(c.count - b.count) * (b.t - a.t);
}

/* False when memory ran out. */
static inline bool hull_push(Hull *hull, Point point) {
    Point *top = hull->points + hull->size - 1;
    while (!stands_out(top[-1], top[0], point)) top--;
    hull->size = (int32_t)(top - hull->points) + 1;
    if (hull->size >= hull->capacity && !hull_grow(hull)) return false;
    hull->points[hull->size++] = point;
    return true;
}

/* A point within a short batch of readings, measured from the batch's start. */
typedef struct {
    int32_t t, count;
} Corner;

/* Push every second corner of `corners`, which it overwrites. False when memory ran out.
 *
 * Pushing costs a mispredicted branch, and few corners survive. So passes without branches first drop those that
 * do not stand out between their two neighbours, which no later point can bring back. */
static inline bool hull_extend(Hull *hull, Point origin, Corner *corners, int length) {
    for (int before = INT32_MAX; length > 4 && length < before - 1;) {
        Corner b = corners[2];
        int32_t run = b.t - corners[0].t, rise = b.count - corners[0].count;
        int kept = 1;
        for (int i = 2; i < length; i++) {
            Corner c = corners[2 * i];
            int32_t next_run = c.t - b.t, next_rise = c.count - b.count;
            corners[2 * kept] = b;
            kept += rise * next_run > next_rise * run;
            b = c, run = next_run, rise = next_rise;
        }
        corners[2 * kept] = b;
        before = length, length = kept + 1;
    }
    for (int i = 0; i < length; i++)
        if (!hull_push(hull, (Point){origin.t + corners[2 * i].t, origin.count + corners[2 * i].count})) return false;
    return true;
}
