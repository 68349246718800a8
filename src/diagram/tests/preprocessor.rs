use super::*;

#[test]
fn macros_and_variables() {
    for (body, expected) in [
        (
            "!define M BYE\nA -> B : M\\nM MM\n!undef M\nA -> B : M",
            "A>B:BYE\nBYE MM | A>B:M",
        ),
        (
            "!define HOP(a, b, m=\"ACK\") a -> b : m\nHOP(X, Y)\nHOP(Y, X, \"200, (OK)\")",
            "X>Y:ACK | Y>X:200, (OK)",
        ),
        (
            "!define N(x) node##x\n!define SEND(x) N(x) -> N(2)\nSEND(1)",
            "node1>node2:",
        ),
        (
            "!$m = \"IN\" + 'VITE'\n!$m ?= \"BYE\"\n!$n=180 + 3\n!global $to = B\nA -> $to : $m $n $other",
            "A>B:INVITE 183 $other",
        ),
        ("!define A A\nA -> B", "A>B:"),
    ] {
        reads(&uml(body), expected);
    }
}

#[test]
fn conditions() {
    let body = "!define ON\n!ifdef ON\nA -> B : 1\n!ifndef ON\n' no\n!if 1\n!else\nA -> B : 2\n!endif\n!else\nA -> B : 3\n!endif\n\
        !else\n!include absent\n!endif\n!ifdef OFF || ON && !OFF\nA -> B : 4\n!endif";
    reads(&uml(body), "A>B:1 | A>B:3 | A>B:4");
    refuses(&uml("!endif"), &["2: `!endif` follows no condition"]);
}

#[test]
fn expressions_choose_a_branch() {
    for (expression, holds) in [
        ("$n == 2 && $access != \"wifi\"", true),
        ("$n * 2 - 1 > 3 || $access == 'lte'", true),
        ("($n + 1) * 2 <= 5", false),
        ("$n + \"0\" == 20", true),
        ("$n - -2 >= 10", false),
        ("%not(%variable_exists(\"$other\"))", true),
        ("%false() || \"\"", false),
    ] {
        let body = format!(
            "!$n = 2\n!$access = \"lte\"\n!if 0\nA -> B : no\n!elseif {expression}\nA -> B : true\n!else\nA -> B : false\n!endif"
        );
        reads(&uml(&body), &format!("A>B:{holds}"));
    }
}

#[test]
fn procedures() {
    let ask = "!procedure $ask($to, $what, $answered = 1)\nA -> $to : $what\n' aside\n\
        !if $answered\n$to --> A : 200\n!endif\n!endprocedure\n";
    for (body, expected) in [
        (format!("{ask}$ask(B, \"BY\" + \"E\")"), "A>B:BYE | #aside | B>A:200"),
        (format!("{ask}$ask(C, \"ACK\", 0)\nA -> B : $to"), "A>C:ACK | #aside | A>B:$to"),
        ("!unquoted procedure HOP(m)\nA -> B : m\n!end procedure\nHOP(180 Ringing)".into(), "A>B:180 Ringing"),
        ("!definelong PING\nA -> B : OPTIONS\n!enddefinelong\nPING\nPING()".into(), "A>B:OPTIONS | A>B:OPTIONS"),
        (
            "!$n = 1\n!$m = 1\n!procedure $p()\n!$n = $n + 1\n!local $m = 5\n!$own = 6\n!global $g = 7\n!endprocedure\n\
            $p()\nA -> B : $n $m $own $g".into(),
            "A>B:2 1 $own 7",
        ),
    ] {
        reads(&uml(&body), expected);
    }
    let document = document(&uml(&format!("{ask}$ask(B, BYE)")), &[]);
    assert_eq!(document.diagrams[0].items[0].span.line, 9);
}

#[test]
fn includes() {
    let files = [
        ("bare", "!define M BYE\nA -> B : M"),
        (
            "two",
            "prose\n@startuml\nA -> B : 0\n@enduml\n@startuml(id=late)\nA -> B : 1\n@enduml",
        ),
        ("parts", "A -> B : no\n!startsub S\nA -> B : s\n!endsub"),
    ];
    for (body, expected) in [
        (
            "!include bare\n!include_once bare\nB -> A : M",
            "A>B:BYE | B>A:BYE",
        ),
        (
            "!include_many bare\n!include_many \"bare\"",
            "A>B:BYE | A>B:BYE",
        ),
        (
            "!include two\n!include two!1\n!include two!late",
            "A>B:0 | A>B:1 | A>B:1",
        ),
        ("!$f = \"parts\"\n!includesub $f!S", "A>B:s"),
        (
            "!theme plain\n!pragma teoz true\n!include <office/Servers/server>",
            "",
        ),
    ] {
        reads_with(&uml(body), &files, expected);
    }
    let document = document(&uml("!include bare"), &files);
    let span = &document.diagrams[0].items[0].span;
    assert_eq!(
        (document.files[span.file].name.as_str(), span.line),
        ("bare", 2)
    );
}

#[test]
fn bad_includes() {
    let files = [("a", "!include b"), ("b", "!include a")];
    refuses_with(
        &uml("!include absent\n!includesub a!S\n!include a"),
        &files,
        &[
            "2: cannot include `absent`",
            "3: `a!S` names no part",
            "1: `a` includes itself",
        ],
    );
}

#[test]
fn a_remote_include_is_never_asked_for() {
    let text = uml(
        "!include https://example.invalid/a\n!includeurl http://example.invalid/a\n!include //host/a",
    );
    let document = parse(
        TextFile {
            name: "main".into(),
            text,
        },
        &|_, path| panic!("asked for {path}"),
    );
    assert_eq!(
        problems(&document)
            .iter()
            .filter(|problem| problem.contains("remote"))
            .count(),
        3
    );
}

#[test]
fn the_rest_is_refused_by_name() {
    for (body, problem) in [
        (
            "!if $a == 1\njunk\n!else\njunk\n!endif",
            "2: the expression for `!if`",
        ),
        (
            "!ifdef X\n!elseif 1 / 0\n!endif",
            "3: the expression for `!elseif`",
        ),
        (
            "!procedure $p($a)\n!endprocedure\n$p(%date())",
            "4: the expression for `$p`",
        ),
        (
            "!procedure $p()\n!endprocedure\nA -> B : $p()",
            "4: this call of `$p`",
        ),
        (
            "!procedure $p()\n!endprocedure\n$p(1)",
            "4: this call of `$p`",
        ),
        ("!procedure $p()\nA -> B", "2: this block is never closed"),
        ("!function $f() !return 1", "2: `!function` is"),
        ("!while 1\n!endwhile", "2: `!while` is"),
        ("!foreach $a in $b\n!endfor", "2: `!foreach` is"),
        ("!import a.zip", "2: `!import` is"),
        ("!$a = %getenv(\"M\")", "2: the expression for `$a`"),
        ("A -> B : %upper(\"bye\")", "2: `%upper` is"),
    ] {
        refuses(&uml(body), &[problem]);
    }
}
