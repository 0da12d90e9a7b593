"""Plant logs, read as people save them. Start at `reader.py`.

Each file names its thresholds at the top. Unless a format fixes one, its value is our judgement.
"""
