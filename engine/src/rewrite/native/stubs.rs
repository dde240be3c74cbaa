//! The three stubs that convert between Rust's calling convention and that of the compiled functions.

use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, StackSlotData, StackSlotKind, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;

use super::compiler::{Backend, signature, words};
use super::{Cell, Code, REGISTER_ARGUMENTS};

#[derive(Clone, Copy)]
pub(super) struct Stubs {
    /// From Rust: `(heap base, code, stack pointer) -> result`.
    pub(super) enter: Code,
    /// Stands in for any compiled function, and calls [`super::crossing::dispatch`].
    pub(super) dispatch: Code,
    /// `(operation, stack pointer)`: calls [`super::crossing::slow_path`]. The stub preserves every register, so a slow
    /// path adds no spills to the fast path beside it.
    pub(super) slow_path: Code,
}

/// Heap words are aligned for 32 bits only, and no access can fault.
pub(super) const MEMORY: MemFlagsData = MemFlagsData::new().with_notrap();

/// Starts the function, and returns its parameters.
pub(super) fn begin(builder: &mut FunctionBuilder<'_>) -> Vec<Value> {
    let entry = builder.create_block();
    builder.append_block_params_for_function_params(entry);
    builder.switch_to_block(entry);
    builder.block_params(entry).to_vec()
}

pub(super) fn load_cell(builder: &mut FunctionBuilder<'_>, offset: i32) -> Value {
    let base = builder.ins().get_pinned_reg(I64);
    builder.ins().load(I64, MemFlagsData::trusted(), base, offset)
}

pub(super) fn store_cell(builder: &mut FunctionBuilder<'_>, cell: Cell, value: Value) {
    let base = builder.ins().get_pinned_reg(I64);
    builder.ins().store(MemFlagsData::trusted(), value, base, cell.offset());
}

/// The parameters of a call whose state is in the cells and whose arguments are at `sp`.
fn parameters(builder: &mut FunctionBuilder<'_>, sp: Value) -> Vec<Value> {
    let mut values = vec![load_cell(builder, Cell::Fuel.offset()), load_cell(builder, Cell::YoungTop.offset()), sp];
    values.extend((0..REGISTER_ARGUMENTS as i32).map(|index| builder.ins().uload32(MEMORY, sp, 4 * index)));
    values
}

/// Calls a Rust function with the call context followed by `args`, and returns its `returns` results.
fn call_rust(
    builder: &mut FunctionBuilder<'_>,
    host: CallConv,
    function: *const (),
    args: &[Value],
    returns: usize,
) -> Vec<Value> {
    let signature = builder.import_signature(words(host, 1 + args.len(), returns));
    let address = builder.ins().iconst(I64, function.expose_provenance() as i64);
    let context = load_cell(builder, Cell::CallContext.offset());
    let call = builder.ins().call_indirect(signature, address, &[&[context], args].concat());
    builder.inst_results(call).to_vec()
}

impl Stubs {
    pub(super) fn compile(backend: &mut Backend) -> Option<Stubs> {
        let host = backend.isa.default_call_conv();
        let enter = backend.define(words(host, 3, 1), |builder| {
            let [base, code, sp] = begin(builder)[..] else { unreachable!("the signature has three parameters") };
            // Rust's calling convention needs the pinned register to be preserved.
            let slot = builder.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 8, 3));
            let (outer, saved) = (builder.ins().get_pinned_reg(I64), builder.ins().stack_addr(I64, slot, 0));
            builder.ins().store(MEMORY, outer, saved, 0);
            builder.ins().set_pinned_reg(base);
            let (callee, args) = (builder.import_signature(signature(REGISTER_ARGUMENTS)), parameters(builder, sp));
            let call = builder.ins().call_indirect(callee, code, &args);
            let results = builder.inst_results(call).to_vec();
            store_cell(builder, Cell::Fuel, results[0]);
            store_cell(builder, Cell::YoungTop, results[1]);
            let outer = builder.ins().load(I64, MEMORY, saved, 0);
            builder.ins().set_pinned_reg(outer);
            builder.ins().return_(&results[3..]);
        })?;
        let dispatch = backend.define(signature(REGISTER_ARGUMENTS), |builder| {
            let params = begin(builder);
            let sp = params[2];
            for (index, &arg) in (0..).zip(&params[3..]) {
                builder.ins().istore32(MEMORY, arg, sp, 4 * index);
            }
            let code = call_rust(builder, host, super::crossing::dispatch as *const (), &params[..3], 1)[0];
            let (jump, done) = (builder.create_block(), builder.create_block());
            builder.ins().brif(code, jump, &[], done, &[]);
            builder.switch_to_block(done);
            let [fuel, young_top, result] =
                [Cell::Fuel, Cell::YoungTop, Cell::Result].map(|cell| load_cell(builder, cell.offset()));
            builder.ins().return_(&[fuel, young_top, sp, result]);
            builder.switch_to_block(jump);
            let (callee, args) = (builder.import_signature(signature(REGISTER_ARGUMENTS)), parameters(builder, sp));
            builder.ins().return_call_indirect(callee, code, &args);
        })?;
        let slow_path = backend.define(words(CallConv::PreserveAll, 2, 0), |builder| {
            let params = begin(builder);
            call_rust(builder, host, super::crossing::slow_path as *const (), &params, 0);
            builder.ins().return_(&[]);
        })?;
        Some(Stubs { enter, dispatch, slow_path })
    }
}
