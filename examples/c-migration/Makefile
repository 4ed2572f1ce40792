# One program in three stages: all C; the readers in Rust; the writer in Rust too.
#
#   make check                        against the system's liburcu
#   make check URCU_SYS_LINK=bundled  against the one that saferecl builds

export URCU_SYS_LINK ?= system
CARGO ?= cargo
CFLAGS ?= -O2 -Wall -Wextra
BUILD ?= build
OUT := $(abspath $(BUILD))/$(URCU_SYS_LINK)

# The Rust build script writes the include path of the liburcu that Rust uses to this file.
export URCU_CFLAGS_FILE := $(OUT)/urcu.cflags

# What Rust's standard library needs: see `rustc --print native-static-libs`.
LDLIBS += -pthread -ldl -lm

ifeq ($(URCU_SYS_LINK),bundled)
# The bundled liburcu is inside the Rust library, so even stage 1 links that, with nothing ported.
stage1_liburcu := $(OUT)/librouter1.a
else
LDLIBS += $(shell pkg-config --libs liburcu-memb)
endif

STAGES := $(OUT)/stage1 $(OUT)/stage2 $(OUT)/stage3

all: $(STAGES)

check: $(STAGES)
	@set -e; for stage in $(STAGES); do \
		timeout 120 $$stage > $$stage.txt; \
		diff -u expected.txt $$stage.txt; \
		echo "$${stage##*/} ($(URCU_SYS_LINK) liburcu): as expected"; \
	done

$(OUT)/stage1: $(OUT)/main.o $(OUT)/state.o $(OUT)/reader.o $(OUT)/writer.o $(stage1_liburcu)
$(OUT)/stage2: $(OUT)/main.o $(OUT)/state.o $(OUT)/writer.o $(OUT)/librouter2.a
$(OUT)/stage3: $(OUT)/main.o $(OUT)/state.o $(OUT)/librouter3.a
$(STAGES):
	$(CC) $(LDFLAGS) -o $@ $^ $(LDLIBS)

$(OUT)/%.o: %.c router.h | $(OUT)/librouter2.a
	$(CC) $(CPPFLAGS) $(CFLAGS) @$(URCU_CFLAGS_FILE) -c -o $@ $<

features2 := reader
features3 := reader,writer

# Cargo decides what is out of date.
$(OUT)/librouter%.a: FORCE
	$(CARGO) build --release --manifest-path rust/Cargo.toml --target-dir $(OUT)/cargo \
		--features "$(features$*)"
	cp -p $(OUT)/cargo/release/librouter.a $@

clean:
	rm -rf $(BUILD)

.PHONY: all check clean FORCE
.PRECIOUS: $(OUT)/librouter%.a
# The stages share Cargo's output file.
.NOTPARALLEL:
