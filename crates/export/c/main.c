int main(int count, char **words) {
#ifdef REPLAY
    int status = replay();
    (void)count, (void)words;
#else
    int replays = count == 2 && strcmp(words[1], "replay") == 0, status = 2;
    for (int i = 1; i < count; i++) shows_status |= strcmp(words[i], "--status") == 0, keeps_going |= strcmp(words[i], "--keep-going") == 0;
    if (replays || count <= 1 + shows_status + keeps_going) status = replays ? replay() : converse();
    else fputs("error: the only arguments that it takes are `--status` and `--keep-going`, or `replay`\n", stderr);
    if (fflush(stdout) != 0 || ferror(stdout)) perror("error: cannot write to standard output"), status = 2;
#endif
    return status;
}
