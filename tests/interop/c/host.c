/*
 * A C program that knows nothing of liburcu: host PLUGIN USE [{local|global} LIBRARY]...
 *
 * It loads the libraries and then the plugin, has a thread call the plugin, unloads the plugin, and
 * only then lets the thread exit.
 */
#include <dlfcn.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void (*use)(const char *what, void *c_reader);
static void *c_reader;
static pthread_barrier_t meeting;

static void *load(const char *path, int flags)
{
	void *library = dlopen(path, RTLD_LAZY | flags);

	if (!library) {
		fprintf(stderr, "%s is not loaded: %s\n", path, dlerror());
		exit(1);
	}
	return library;
}

static void *user(void *what)
{
	use(what, c_reader);
	pthread_barrier_wait(&meeting);
	pthread_barrier_wait(&meeting);
	return NULL;
}

int main(int count, char **arguments)
{
	pthread_t thread;
	void *plugin;

	for (int at = 3; at + 1 < count; at += 2) {
		int scope = strcmp(arguments[at], "global") ? RTLD_LOCAL : RTLD_GLOBAL;

		c_reader = dlsym(load(arguments[at + 1], scope), "plugin_read");
	}
	plugin = load(arguments[1], RTLD_LOCAL);
	use = dlsym(plugin, "plugin_use");
	if (pthread_barrier_init(&meeting, NULL, 2) || pthread_create(&thread, NULL, user, arguments[2]))
		abort();
	pthread_barrier_wait(&meeting);
	if (dlclose(plugin))
		abort();
	pthread_barrier_wait(&meeting);
	pthread_join(thread, NULL);
	/* Background threads would crash only later. */
	load(arguments[1], RTLD_NOLOAD);
	return 0;
}
