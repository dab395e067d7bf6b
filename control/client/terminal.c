// SPDX-License-Identifier: BSD-2-Clause
#include "control/client/terminal.h"

#include <curses.h>
#include <locale.h>
#include <poll.h>
#include <signal.h>
#include <sys/param.h>

#include "lib/alloc.h"

#define ALARM_COLOURS 1
#define CONTROL_L 12

static SCREEN *screen;
static FILE *keyboard;

static void end_gently(int signal)
{
    (void)signal;
    raise(SIGTERM);
}

bool terminal_open(void)
{
    if (!isatty(STDOUT_FILENO))
        return false;
    /* Names are UTF-8 in all that glbf prints, whatever the locale. */
    setlocale(LC_CTYPE, "C.UTF-8");
    keyboard = isatty(STDIN_FILENO) ? stdin : fopen("/dev/null", "re");
    screen = keyboard ? newterm(NULL, stdout, keyboard) : NULL;
    if (!screen || !tigetstr("cup")) {
        terminal_close();
        return false;
    }
    signal(SIGUSR1, end_gently);
    signal(SIGUSR2, end_gently);
    signal(SIGALRM, end_gently);
    cbreak();
    noecho();
    curs_set(0);
    keypad(stdscr, true);
    nodelay(stdscr, true);
    if (has_colors() && start_color() == OK && use_default_colors() == OK)
        init_pair(ALARM_COLOURS, COLOR_RED, -1);
    return true;
}

void terminal_close(void)
{
    if (screen) {
        endwin();
        delscreen(TAKE(screen, NULL));
    }
    if (keyboard && keyboard != stdin)
        fclose(keyboard);
    keyboard = NULL;
}

static enum terminal_key meaning(int key)
{
    static const struct {
        int keys[2];
        enum terminal_key meaning;
    } table[] = {
        {{'q', 'Q'}, TERMINAL_QUIT},
        {{KEY_UP, 'k'}, TERMINAL_UP},
        {{KEY_DOWN, 'j'}, TERMINAL_DOWN},
        {{KEY_PPAGE, 'b'}, TERMINAL_PAGE_UP},
        {{KEY_NPAGE, ' '}, TERMINAL_PAGE_DOWN},
        {{KEY_HOME, 'g'}, TERMINAL_HOME},
        {{KEY_END, 'G'}, TERMINAL_END},
        {{'\t', 'l'}, TERMINAL_TAB},
    };

    if (key == CONTROL_L)
        clearok(curscr, true);
    for (size_t i = 0; i < ARRAY_SIZE(table); i++)
        if (table[i].keys[0] == key || table[i].keys[1] == key)
            return table[i].meaning;
    return key == ERR ? TERMINAL_NO_KEY : TERMINAL_REDRAW;
}

enum terminal_key terminal_key(ns_t longest)
{
    struct pollfd ready[] = {{STDOUT_FILENO}, {keyboard == stdin ? STDIN_FILENO : -1, POLLIN}};
    struct timespec pause = ns_to_timespec(MAX(longest, 0));
    int key = getch();

    if (key != ERR)
        return meaning(key);
    ppoll(ready, ARRAY_SIZE(ready), &pause, NULL);
    if ((ready[0].revents | ready[1].revents) & (POLLHUP | POLLERR))
        return TERMINAL_QUIT;
    return meaning(getch());
}

size_t terminal_columns(void)
{
    return MAX(COLS, 1);
}

size_t terminal_rows(void)
{
    return MAX(LINES, 1);
}

void terminal_put(size_t row, const char *text, enum line_style style)
{
    move((int)row, 0);
    clrtoeol();
    attrset(style == LINE_HEADING ? A_REVERSE
            : style == LINE_ALARM ? A_BOLD | COLOR_PAIR(ALARM_COLOURS)
                                  : A_NORMAL);
    addstr(text);
    attrset(A_NORMAL);
}

void terminal_flush(void)
{
    refresh();
}
