"""Memory for the arrays that compiled code makes, in place of numba's runtime library.

An array can leave a function only as its result. So when a function returns no array, all that were made during its
call are freed, and no references need be counted. The blocks form a stack, which Python's global lock guards.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba.core import cgutils

ALLOCATE, RELEASE = "NRT_MemInfo_alloc_aligned", "ppprtk_release"

# A block's first word is the address of the block before. Its fourth, as numba expects, is the address of its data,
# which starts at a cache line.
CODE = f"""
@newest = global i8* null
declare i8* @malloc(i64)
declare void @free(i8*)

define i8* @{ALLOCATE}(i64 %bytes, i32 %alignment) noinline {{
  %with_header = add i64 %bytes, 96
  %block = call i8* @malloc(i64 %with_header)
  %failed = icmp eq i8* %block, null
  br i1 %failed, label %done, label %push
push:
  %first = bitcast i8* %block to i8**
  %before = load i8*, i8** @newest
  store i8* %before, i8** %first
  store i8* %block, i8** @newest
  %address = ptrtoint i8* %block to i64
  %beyond = add i64 %address, 95
  %aligned = and i64 %beyond, -64
  %data = inttoptr i64 %aligned to i8*
  %fourth = getelementptr i8*, i8** %first, i64 3
  store i8* %data, i8** %fourth
  br label %done
done:
  ret i8* %block
}}

define i8* @ppprtk_mark() {{
  %block = load i8*, i8** @newest
  ret i8* %block
}}

define void @{RELEASE}(i8* %mark) noinline {{
  br label %next
next:
  %block = load i8*, i8** @newest
  %reached = icmp eq i8* %block, %mark
  br i1 %reached, label %done, label %pop
pop:
  %first = bitcast i8* %block to i8**
  %before = load i8*, i8** %first
  store i8* %before, i8** @newest
  call void @free(i8* %block)
  br label %next
done:
  ret void
}}

define void @NRT_incref(i8* %block) {{ ret void }}
define void @NRT_decref(i8* %block) {{ ret void }}
"""


@contextmanager
def released_after(builder: Any) -> Iterator[None]:
    """Free what the code that is written in the block allocates."""
    mark = call(builder, "ppprtk_mark", cgutils.voidptr_t)
    yield
    call(builder, RELEASE, ir.VoidType(), mark)


def release_all(builder: Any) -> None:
    call(builder, RELEASE, ir.VoidType(), cgutils.voidptr_t(None))


def call(builder: Any, name: str, result_type: Any, *arguments: Any) -> Any:
    """Write a call of a function with C's convention."""
    signature = ir.FunctionType(result_type, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)
