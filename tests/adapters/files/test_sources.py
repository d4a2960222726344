"""Made-up readings, laid out as each instrument or program lays them out."""

from datetime import timedelta

import pytest

from tests.adapters.files.clean import FLOW, MOMENTS, TEMP, TIMES, assert_clean, table

SWEEP = pytest.approx([-3e-5 + row * 1e-6 for row in range(60)], abs=1e-12)
CHANNELS = ("CH1", "CH2")


def sweep(moment):
    return f"{-3e-5 + (moment.timestamp() - TIMES[0]) / 1200 * 1e-6:.6e}"


def timed(t, a, b):
    return f"{sweep(t)},{a},{b}"


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-3.000000e-05,1.000000e-06", "{n},{a:e},{b:e},", CHANNELS),
        ("X,CH1,Start,Increment,\nSequence,Volt,-3.000000e-05,1.000000e-06,", "{n},{a:e},", ["CH1"]),
        ("X,CH1,CH2,\nSecond,Volt,Volt,", lambda *row: timed(*row) + ",", CHANNELS),
        ("X,CH1,CH2,", lambda *row: timed(*row) + ",", CHANNELS),
        (",CH1,CH2", timed, CHANNELS),
        ("Time(s),CH1V,CH2V", timed, ("CH1V", "CH2V")),
        ("CH1V,CH2V,t0 =-3.000000e-05, tInc = 1.000000e-06,", "{a},{b},,", ("CH1V", "CH2V")),
        ("CH1V,t0 = -3e-05s, tInc = 1e-06,", "{a},,", ["CH1V"]),
    ],
)
def test_rigol(read, header, row, names):
    assert_clean(read(table(header, row, "\r\n")), names, SWEEP)


@pytest.mark.parametrize("channels", [1, 2])
def test_tektronix_with_settings_beside_the_data(read, channels):
    def channel(name, values):
        notes = ["Record Length,6.000000e+01,", "Sample Interval,1.000000e-06,", "Trigger Point,3.0e+01,", ",,", ",,"]
        notes += [f"Source,{name},", "Vertical Units,V,", "Vertical Scale,2.000000e+00,", "Horizontal Units,s,"]
        notes += ["Pt Fmt,Y,", "Model Number,TDS2012C,", "Firmware Version,FV:v24.26,"] + [",,"] * 48
        return [f"{note}, {-3e-5 + row * 1e-6:.12f}, {values[row]:9.5f}," for row, note in enumerate(notes)]

    rows = zip(*[channel("CH1", FLOW), channel("CH2", TEMP)][:channels], strict=True)
    assert_clean(read("\r\n".join(map(",".join, rows))), CHANNELS[:channels], SWEEP)


def test_tektronix_with_settings_above(read):
    header = (
        "Model,MDO3024\nFirmware Version,1.26\n\nWaveform Type,ANALOG,\nPoint Format,Y,\nHorizontal Units,s,\n"
        "Horizontal Scale,1e-05,1e-05\nSample Interval,1e-06,1e-06\nRecord Length,60,60\nGating,0.0% to 100.0%,\n"
        "Probe Attenuation,10,10\nVertical Units,V,V\nVertical Offset,0,0\n,,\n,,\nLabel,,\nTIME,CH1,CH2"
    )
    assert_clean(read(table(header, timed)), CHANNELS, SWEEP)


def test_siglent(read):
    header = (
        "Record Length,Analog:60\nSample Interval,CH1:1.0E-06 CH2:1.0E-06\nVertical Units,CH1:V CH2:V\n"
        "Vertical Scale,CH1:2.00 CH2:1.00\nHorizontal Units,s\nHorizontal Scale,0.000005\nModel Number,SDS1202X-E\n"
    )
    assert_clean(read(table(header + "Source,CH1,CH2\nSecond,Volt,Volt", timed)), CHANNELS, SWEEP)
    assert_clean(read(table(header + "Source,CH1,CH2\nSecond,Value,Value", timed)), CHANNELS, SWEEP)
    one = table(header + "Source,CH1\nSecond,Value", lambda t, a, _: f"{sweep(t)},{a}")
    assert_clean(read(one), ["CH1"], SWEEP)


def labview(x_columns, titles, row, mark="."):
    segment = (
        "\t\nChannels\t2\t\t\nSamples\t30\t30\t\nDate\t2024/03/12\t2024/03/12\t\nTime\t20:00:00.25\t20:00:00.25\t\n"
        "Y_Unit_Label\tVolts\tg\t\nX_Dimension\tTime\tTime\t\nX0\t0.0000000000000000E+0\t0.0000000000000000E+0\t\n"
        f"Delta_X\t0.250000\t0.250000\t\n***End_of_Header***\t\t\t\n{titles}\tComment\n"
    )
    rows = [row.format(x=f"{n / 4:.6f}", a=FLOW[n], b=TEMP[n]) + "\tstarted" * (n == 0) + "\n" for n in range(60)]
    return (
        "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\nDecimal_Separator\t.\n"
        f"Multi_Headings\tYes\nX_Columns\t{x_columns}\nTime_Pref\tAbsolute\nOperator\tlab\nDate\t2024/03/12\n"
        f"Time\t20:00:00.25\n***End_of_Header***\t\n{segment}{''.join(rows[:30])}{segment}{''.join(rows[30:])}"
    ).replace(".", mark)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize(
    "layout",
    [
        ("No", "X_Value\tflow\ttemp", "\t{a}\t{b}"),
        ("One", "X_Value\tflow\ttemp", "{x}\t{a}\t{b}"),
        ("Multi", "X_Value\tflow\tX_Value\ttemp", "{x}\t{a}\t{x}\t{b}"),
    ],
)
def test_labview(read, layout, mark):
    assert_clean(read(labview(*layout, mark)), times=[row / 4 for row in range(60)])


def test_campbell_toa5(read):
    header = (
        '"TOA5","North","CR1000","4711","CR1000.Std.32","CPU:north.CR1","1234","Table1"\n'
        '"TIMESTAMP","RECORD","flow","temp","spare"\n"TS","RN","m^3/h","Deg C","mV"\n"","","Avg","Smp","Avg"'
    )
    result = read(table(header, '"{t:%Y-%m-%d %H:%M:%S}",{n},{a},{b},"NAN"', "\r\n"))
    assert_clean(result)
    assert '"NAN" 60' in result.remarks


def test_campbell_daily_table_with_times_of_extremes(read):
    rows = "".join(
        f'"2024-03-{day} 00:00:00",{day},7.5,"2024-03-{day - 1} 1{day % 7}:05:00"\n' for day in range(14, 20)
    )
    result = read('"TOA5","North"\n"TIMESTAMP","RECORD","T_Max","T_TMx"\n"TS","RN","C","C"\n"","","Max","TMx"\n' + rows)
    assert result.times == {"T_Max": [1710374400 + 86400 * day for day in range(6)]}


@pytest.mark.parametrize(
    "header",
    ["#,Date Time, GMT+00:00,Flow, l/h,Temp, °C", '"Plot Title: 1","#","Date Time, GMT+00:00","Flow, l/h","Temp, °C"'],
)
def test_hobo_headers_that_do_not_line_up(read, header):
    assert_clean(read(table(header, "{n},{t:%m/%d/%y %I:%M:%S %p},{a},{b}")), ("Flow, l/h", "Temp, °C"))


def test_hobo(read):
    names = "Flow, l/h (LGR S/N: 101, SEN S/N: 101)", "Temp, °F (LGR S/N: 101, SEN S/N: 101)"
    header = f'"Plot Title: 101"\n"#","Date Time, GMT-07:00","{names[0]}","{names[1]}","Stopped (LGR S/N: 101)"'

    def row(t, a, b):
        return f"{TIMES.index(t.timestamp()) + 1},{t - timedelta(hours=7):%m/%d/%y %I:%M:%S %p},{a},{b},"

    assert_clean(read((table(header, row) + "61,03/13/24 08:51:07 AM,,,Logged\n").encode("utf-8-sig")), names)


def test_pi(read):
    stamp = "{t:%d-%b-%y %H:%M:%S}"
    long = table("tag,time,value,status,questionable", f"FI.PV,{stamp},{{a}},0,False\nTI.PV,{stamp},{{b}},0,False")
    assert_clean(read(long + "TI.PV,13-Mar-24 16:00:00,I/O Timeout,-246,False\n"), ("FI.PV", "TI.PV"))
    assert_clean(read(table(",FI.PV,,TI.PV", f"{stamp},{{a}},{stamp},{{b}}")), ("FI.PV", "TI.PV"))
    vision = table("Data Source,Time,Value", f"\\\\srv\\FI,{stamp},{{a}}") + table("", f"\\\\srv\\TI,{stamp},{{b}}")
    assert_clean(read(vision), ("\\\\srv\\FI", "\\\\srv\\TI"))


def test_influxdb_tables_need_not_be_alike(read):
    def part(number, tags, tag_values, field, value):
        count = tags.count(",") + 1
        header = (
            f"#group,false,false,true,true,false,false,true,true{',true' * count}\n"
            f"#datatype,string,long{',dateTime:RFC3339' * 3},double{',string' * (count + 2)}\n"
            f"#default,_result,,,,,,,{',' * count}\n,result,table,_start,_stop,_time,_value,_field,_measurement,{tags}"
        )
        span = "2024-03-01T00:00:00Z,2024-04-01T00:00:00Z"
        return table(header, f",,{number},{span},{{t:%Y-%m-%dT%H:%M:%SZ}},{value},{field},pump,{tag_values}", "\r\n")

    text = part(0, "line", "2", "flow", "{a}") + "\r\n" + part(1, "line,side", "2,in", "temp", "{b}")
    assert_clean(read(text), ("pump/2/flow", "pump/2/in/temp"))
    assert_clean(
        read(part(0, "line", "2", "flow", "{a}") + part(1, "line", "2", "temp", "{b}")), ("pump/2/flow", "pump/2/temp")
    )


def test_influxdb_1(read):
    assert_clean(read(table("name,time,flow,temp", "pump,{s:.0f}000000000,{a},{b}")), ("pump/flow", "pump/temp"))


def test_grafana(read):
    iso = '"{t:%Y-%m-%dT%H:%M:%S+00:00}"'
    assert_clean(
        read(table('sep=;\n"Series";"Time";"Value"', f'"flow";{iso};{{a}}') + table("", f'"temp";{iso};{{b}}'))
    )
    assert_clean(read(table('"Time","flow","temp"', "{s:.0f}000,{a},\n{s:.0f}000,,{b}")))
    formatted = '"Time","power"\n2024-03-12 20:00:00,950 W\n2024-03-12 20:01:00,1.25 kW\n2024-03-12 20:02:00,980 W\n'
    assert read(formatted).values == {"power": [950, 1250, 980]}


def test_home_assistant(read):
    iso = "{t:%Y-%m-%dT%H:%M:%S.000Z}"
    text = table("entity_id,state,last_changed", f"binary_sensor.door,off,{iso}\nsensor.mode,eco,{iso}")
    text += table("", f"sensor.flow,{{a}},{iso}") + "sensor.temp,unavailable,2024-03-12T19:00:00.000Z\n"
    result = read(text + table("", f"sensor.temp,{{b}},{iso}"))
    assert_clean(result, ("sensor.flow", "sensor.temp"))
    assert '"unavailable" 1' in result.remarks


def test_home_assistant_with_a_thermostat(read, small_pieces):
    iso = "{t:%Y-%m-%dT%H:%M:%S.000Z}"
    text = table("entity_id,state,last_changed,current,action", f"climate.a,heat,{iso},{{a}},idle")
    assert_clean(read(text + table("", f"sensor.b,{{b}},{iso}")), ("climate.a/current", "sensor.b"))


def test_home_assistant_energy(read):
    rows = ["entity_id", "type", "unit", *MOMENTS], ["flow", "water", "L", *FLOW], ["", "temp", "kWh", *TEMP]
    assert_clean(read("\n".join(",".join(map(str, row)) for row in rows)))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "REGIAO:;S\nUF:;RS\nESTACAO:;EXEMPLO\nCODIGO (WMO):;A000\nLATITUDE:;-30,05\nLONGITUDE:;-51,16\n"
            "ALTITUDE:;46,97\nDATA DE FUNDACAO:;22/09/00\nData;Hora UTC;{};{};RADIACAO GLOBAL (Kj/m²);",
            "{t:%Y/%m/%d;%H%M} UTC;{ca};{cb};-9999;",
        ),
        ("UF:;RS\nDATA (YYYY-MM-DD);HORA (UTC);{};{};", "{t:%Y-%m-%d;%H:%M};{ca};{cb};"),
        (
            "Nome: EXEMPLO\nCodigo Estacao: A000\nLatitude: -30.05\nData Inicial: 2024-03-12\n"
            "Periodicidade da Medicao: Horaria\n\nData Medicao;Hora Medicao;{};{};VENTO, RAJADA MAXIMA(m/s);",
            "{t:%Y-%m-%d;%H%M};{ca};{cb};null;",
        ),
        ('"Data";"Hora (UTC)";"{}";"{}"', '"{t:%d/%m/%Y}";"{t:%H%M}";"{ca}";"{cb}"'),
    ],
)
def test_brazilian_weather_service(read, header, row):
    names = "PRESSÃO ATMOSFERICA, HORARIA (mB)", "TEMPERATURA DO AR - BULBO SECO, HORARIA (°C)"
    assert_clean(read(table(header.format(*names), row).encode("cp1252")), names)
