"""One drive as loggers and spreadsheets write it, for the tests of files and of live streams."""

from itertools import zip_longest

from support.recordings import STRAIN, TIMES_S, rows

HEADER = "time [s],SG1 [um/m]\n"
CLEAN = HEADER + rows()
LINES = rows().splitlines(keepends=True)
FIRST, REST = "".join(LINES[:7]), "".join(LINES[7:])
NUMBERED = "".join(f"{n},{line}" for n, line in enumerate(LINES))


def german(text, separator=";"):
    return text.replace(",", separator).replace(".", ",")


SAME = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 5000,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned with spaces": "  time [s]   SG1 [um/m]\n" + rows("{t:10.2f} {x:12.2f}  "),
    "spaces after commas": CLEAN.replace(",", ", "),
    "decimal commas": german(CLEAN),
    "decimal commas and tabs": german(CLEAN, "\t"),
    "decimal commas and spaces": german(CLEAN, " "),
    "quoted decimal commas": HEADER + german(rows('"{t:.2f}"|"{x:.2f}"')).replace("|", ","),
    "thousands": HEADER + rows('{t:.2f},"{x:,.2f}"'),
    "thousands with points": german(HEADER + rows("{t:.2f},{x:_.2f}")).replace("_", "."),
    "exponents": HEADER + rows("{t:.6E},{x:+.6E}"),
    "fortran exponents": HEADER + rows("{t:.6E},{x:.6E}").replace("E", "D"),
    "typographic minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "all quoted": '"time [s]","SG1 [um/m]"\n' + rows('"{t:.2f}","{x:.2f}"'),
    "line break in a title": '"time\n[s]","SG1\n[um/m]"\n' + rows(),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators in rows only": HEADER + rows().replace("\n", ",\n"),
    "empty first column": "," + HEADER + rows(",{t:.2f},{x:.2f}"),
    "bare index": "," + HEADER + NUMBERED,
    "empty rows": HEADER + "\n" + FIRST + ",\n  \n\n" + REST + ",\n,\n",
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "titles": "Proving ground, day 2\n2024-03-04\n\n" + CLEAN,
    "comments": "# logger 7\n" + HEADER + FIRST + "# 12,5\n// lap\n" + REST,
    "header in a comment": "# a title\n# " + CLEAN,
    "more metadata than rows": "".join(f"key {n},{n}.5\n" for n in range(60)) + CLEAN,
    "metadata with a header": "serial,gain\n1234,2.5\n\n" + CLEAN,
    "a long list of channels": "".join(f"SG{n};2,5\n" for n in range(2500)) + CLEAN,
    "list of channels": "no,name,gain\n" + "".join(f"{n},SG{n},2\n" for n in range(20)) + CLEAN,
    "repeated header": HEADER + FIRST + HEADER + REST,
    "files joined": "logger 7\n" + HEADER + FIRST + "\ufefflogger 7\n" + HEADER + REST,
    "a remark among the rows": HEADER + FIRST + "card changed\n" + REST,
    "a footer": CLEAN + "Total,407.41\nMax,1500\nEnd of data\n",
    "units in a row": "time,SG1\ns,um/m\n" + rows(),
    "units in a row in brackets": "time,SG1\n[s],[um/m]\n" + rows(),
    "units in round brackets": "Time (s),SG1 (um/m)\n" + rows(),
    "units after a slash": "t / s,SG1 / um/m\n" + rows(),
    "units after a word": "Zeit in s,SG1 in um/m\n" + rows(),
    "groups above the names": "clock,axle\n" + CLEAN,
    "other case and spaces": " TIME [s] , sg 1 [um/m]\n" + rows(),
    "time last": "SG1 [um/m],time [s]\n" + rows("{x:.2f},{t:.2f}"),
    "text first": "road," + HEADER + rows("paving,{t:.2f},{x:.2f}"),
    "text with separators": HEADER.replace("\n", ",note\n") + rows('{t:.2f},{x:.2f},"a, b; 3"'),
    "text over two lines": HEADER.replace("\n", ",note\n") + rows('{t:.2f},{x:.2f},"a\nb"'),
    "stray quotes": HEADER.replace("\n", ",note\n") + rows('{t:.2f},{x:.2f},"oops'),
    "text first, and a total": "road," + HEADER + rows("paving,{t:.2f},{x:.2f}") + "Total,1,2\n",
    "a note in some rows": HEADER.replace("\n", ",note\n") + FIRST[:-1] + ",pothole\n" + REST,
    "milliseconds": "time_ms,SG1 [um/m]\n" + rows("{t:.0f},{x:.2f}", 1000 * TIMES_S),
    "time in another language": "idő,SG1 [um/m]\n" + rows(),
    "rate in the metadata": "Sample rate: 100 Hz\nSG1 [um/m]\n" + rows("{x:.2f}"),
    "step in the metadata": "dt [ms];10\nSG1 [um/m];SG2\n" + rows("{x:.2f};1"),
    "one column of decimal commas": "Abtastrate: 100\nSG1 [um/m]\n" + german(rows("{x:.2f}")),
    "toa5": '"TOA5","bus","CR6"\n"TIMESTAMP","RECORD","SG1"\n"TS","RN","um/m"\n"","","Smp"\n'
    + rows('"2024-03-04 10:00:{t:05.2f}",7,{x:.2f}'),
    "a space after the sign": HEADER + rows("{t:.2f},{x:=+9.2f}"),
    "statistics above the rows": HEADER + "max,1500\nmin,-1500\n" + rows(),
    "a remark in brackets": "time,SG1 [rear]\ns,um/m\n" + rows(),
    "the name of its one channel": "sensor," + HEADER + rows("SG1,{t:.2f},{x:.2f}"),
    "a status that blinks": HEADER.replace("\n", ",led\n")
    + "".join(f"{line[:-1]},{'on' if n % 2 else 'off'}\n" for n, line in enumerate(LINES)),
    "another channel starts late": HEADER.replace("\n", ",odometer\n")
    + "".join(f"{line[:-1]},{n and 9000.5 + n}\n" for n, line in enumerate(LINES)),
    "units of both axes": "TraceName,SG1,SG2\nVUnit,um/m,V\nSampleRate,100,100\nHUnit,s,s\n\n"
    + rows(",{x:.2f},1"),
    "erased flash after the rows": CLEAN.encode() + b"\xff" * 5000,
    "dashes for minus": CLEAN.replace("-", "\N{EN DASH}"),
    "statistics below": CLEAN + "\nStatistics\nPeak,1500\nStd Dev,3\nSamples,40\n",
    "one column and its end": "Rate: 100\nSG1 [um/m]\n" + rows("{x:.2f}") + "End of file\n",
    "names parted otherwise": HEADER + rows().replace(",", "\t"),
    "a key before the names": "Channels:," + CLEAN,
    "rows numbered under a hash": ("#," + HEADER + NUMBERED).replace(",", "\t"),
    "row names of R": HEADER + "".join(f'"{n}",{line}' for n, line in enumerate(LINES, 1)),
    "a spare column with no name": HEADER.replace("\n", ",\n") + rows("{t:.2f},{x:.2f},7"),
    "time with a unit and no name": ",SG1\ns,um/m\n" + rows(),
    "a unit with a point": "time,SG1\nsec.,um/m\n" + rows(),
    "few units in their row": "n,time,SG1,alarm,out\nNO.,s,um/m,A12,A34\n"
    + rows("7,{t:.2f},{x:.2f},LL,LL"),
    "figures between names and units": "Name,SG1,SG2\nOffset,0,0\nUnit,um/m,V\n"
    + rows("{t:.2f},{x:.2f},1"),
    "a remark that ends in a unit": "time,SG1\ns,um/m\nUnit: s,Unit: um/m\n" + rows(),
    "time after the row's number": "Nr,Total Time (s),SG1 [um/m]\n" + NUMBERED,
    "an hour meter named like time": "Time [s],gear,Time (engine) [h],SG1 [um/m]\n"
    + "".join(line.replace(",", f",1,{1200 + n // 10 / 20},") for n, line in enumerate(LINES)),
    "one vehicle by its number": "vehicle," + HEADER + rows("17,{t:.2f},{x:.2f}"),
    "names with spaces, apart": "Elapsed Time  SG1  Ram Travel\ns um/m mm\n"
    + rows("{t:.2f} {x:.2f} 1"),
    "names with spaces and units": "Elapsed Time [s] SG1 [um/m] Ram Travel [mm]\n"
    + rows("{t:.2f} {x:.2f} 1"),
    "names with spaces, lined up": "Run Time SG1 [um/m] Left Ram Travel\n"
    + rows("{t:<8.2f} {x:<10.2f} 1"),
    "names one to a line": "Channel : SG1\nUnit : um/m\nID : 1\nChannel : Road Speed\nID : 2\n"
    + rows("10:00:{t:05.2f},{x:.2f},1"),
    "numbered columns": "# Column 2: SG1 [um/m]\n# Column 1: time [s]\n" + rows("{t:.2f} {x:.2f}"),
    "a list of channels and units": "Channel 1,Time,s\nChannel 2,SG1,um/m\n" + rows(),
    "bare names one to a line": "Time [s]\nSG1 [um/m]\n" + rows(),
    "tabs that align": "time\tSG1\ns\t\t\tum/m\n" + rows("{t:.2f}\t\t{x:.2f}"),
    "tabs that align the names only": "time\t\tSG1 [um/m]\n" + rows("{t:.2f}\t{x:.2f}"),
    "tabs to fill each cell": "SG1 [um/m]\ttime\n"
    + "".join(f"{x}{chr(9) * (1 + (x > 0))}{t}\n" for t, x in zip(TIMES_S, STRAIN, strict=True)),
    "a date and time in one number": HEADER.replace(" [s]", "")
    + rows("202403041000{t:05.2f},{x:.2f}"),
    "metadata to the left": ",,,time,SG1 [um/m]\n"
    + "".join(
        f"{left},{line}"
        for left, line in zip_longest(
            ["Record Length,40,", "Source,CH1,", ",,", "Scale,2.5,V"], LINES, fillvalue=",,"
        )
    ),
    "pairs": "ready\n" + rows("time:{t:.2f},SG1:{x:.2f}um/m"),
    "pairs with spaces": rows("t = {t:.2f} s  Rear Axle = 7 SG1 = {x:.2f} um/m"),
    "pairs after a terminal's time": rows("10:00:{t:06.3f} -> SG1 [um/m]: {x:.2f}\tstate: ok"),
    "pairs one to a line": "Sample rate: 100 Hz\n" + rows("SG2: 7\nSG1: {x:.2f} um/m"),
    "pairs as JSON": rows('{{"time_s": {t:.2f}, "SG1 [um/m]": {x:.2f}}}'),
    "catman's numbers of channels": "Time A CH=1\tSG1 CH=2\ns\tum/m\ndt =10 ms\tdt =10 ms\n"
    + rows("{t:.2f}\t{x:.2f}"),
    "like catman": "HBM_CATMAN_DATAFILE_40\n\n04.03.2024\n10:00\n\nCHANNELS: 2\nSEPARATOR: 9\n\n"
    "Time  1 - default sample rate\tSG1\ns\tum/m\n04.03.24 10:00:00\t04.03.24 10:00:00\n"
    "dt = 10 ms\tdt = 10 ms\nSerial no. 1\tSerial no. 2\n\n" + german(rows(), "\t"),
    "like dewesoft": "Data info\nFile name: C:\\Data\\a.dxd\nStart time: 3/14/2024 10:00:00.000\n"
    "Number of channels: 1\nSample rate: 100\nStore type: always fast\n\nEvents\n"
    "Event Type\tEvent\tTime\tComment\n1\tstoring started\t0\t\n2\tstoring stopped\t0.4\t\n\n"
    "Data1\nTime (s)\tSG1 (um/m)\n" + rows("{t:.2f}\t{x:.2f}"),
}


DATE_FORMS = [
    "%Y-%m-%d %H:%M:%S.%f",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y-%m-%dT%H:%M:%S.%f0000+00:00",
    "%Y/%m/%d %H:%M:%S,%f",
    "%d.%m.%Y %H:%M:%S.%f",
    "%d.%m.%y %H:%M:%S:%f",
    "%d/%m/%Y %H:%M:%S.%f",
    "%m/%d/%Y %I:%M:%S.%f %p",
    "%d-%b-%Y %H:%M:%S.%f",
    "%B %d, %Y %H:%M:%S.%f",
    "%a, %d %b %Y %H:%M:%S.%f",
    "%a %b %d %H:%M:%S.%f %Y",
    "%H:%M:%S,%f %d.%m.%Y",
    "%Y%m%dT%H%M%S.%f",
    "%d.%m.%Y %H.%M.%S,%f",
    "%Y-%m-%d_%H-%M-%S.%f",
    "%Y-%m-%d %H:%M:%S.%f +0000 UTC",
    "[%Y-%m-%d %H:%M:%S.%f]",
    "'%Y-%m-%d %H:%M:%S.%f",
]
